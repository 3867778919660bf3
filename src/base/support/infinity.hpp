#pragma once

#include <limits>

namespace kbo {

inline constexpr double kInfinity = std::numeric_limits<double>::infinity();

}  // namespace kbo
