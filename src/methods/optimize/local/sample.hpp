#pragma once

#include "linalg/dense.hpp"
#include "support/infinity.hpp"

namespace kbo {

/// A point that a local search has evaluated.
struct Sample {
  /// Its free coordinates.
  Vector x{};
  /// The objective's, or infinity if the evaluation failed.
  double value = kInfinity;
  /// What the search takes the slopes of: a fit's residuals, or else the value and then the
  /// constraints. Empty if the evaluation failed.
  Vector outputs{};

  [[nodiscard]] bool has_failed() const { return outputs.empty(); }

  void state(const Fields& fields) {
    fields("x", x);
    fields("value", value);
    fields("outputs", outputs);
  }
};

}  // namespace kbo
