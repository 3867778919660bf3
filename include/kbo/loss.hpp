#pragma once

#include <cstdint>

namespace kbo {

/// What a residual adds to the value of a fit. The robust losses are SciPy's.
enum class Loss : std::uint8_t {
  squares,
  huber,
  soft_l1,
  cauchy,
  arctan,
  /// The deviance of counts.
  poisson,
};

}  // namespace kbo
