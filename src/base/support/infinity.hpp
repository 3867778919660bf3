#pragma once

#include <limits>

namespace kbo {

inline constexpr double kInfinity = std::numeric_limits<double>::infinity();
/// Stands where a figure is unknown, or would mean nothing.
inline constexpr double kNoFigure = std::numeric_limits<double>::quiet_NaN();

}  // namespace kbo
