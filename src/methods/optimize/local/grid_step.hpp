#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "linalg/dense.hpp"

namespace kbo {

/// The step of a finite difference that is nearest to `step`, if the model sees each coordinate on
/// a grid with these spacings. They are 0 for a coordinate without a grid, or empty for none.
inline double step_on_grid(double step, ConstRow direction, ConstRow spacings) {
  /// Along an axis, rounding leaves whole spacings exact. Any other step must outweigh it.
  constexpr double kLeastObliqueSpacings = 8;
  double unit = 0.0;
  std::size_t moved = 0;
  for (std::size_t k = 0; k < spacings.size(); ++k) {
    if (direction[k] == 0.0) continue;
    const double own = spacings[k] / std::abs(direction[k]);
    unit = moved++ == 0 ? own : std::min(unit, own);
  }
  if (unit == 0.0) return step;
  return unit * std::max(std::round(step / unit), moved == 1 ? 1.0 : kLeastObliqueSpacings);
}

}  // namespace kbo
