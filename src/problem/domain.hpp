#pragma once

#include <cstddef>
#include <vector>

#include "kbo/box.hpp"
#include "kbo/settings.hpp"

namespace kbo {

/// The box as the swarm uses it. Particles keep the user's coordinates; distances are measured
/// with the box scaled to [-1, 1].
struct Domain {
  /// Without a boundary particles still stop this many half-widths out, so that nothing overflows.
  static constexpr double kOuterWall = 1e40;

  Domain(const Box& search_box, Boundary mode);

  [[nodiscard]] std::size_t dim() const { return box.dim(); }
  /// The squared distance between two points, in scaled coordinates.
  [[nodiscard]] double squared_distance(const double* a, const double* b) const;

  Box box;
  Boundary boundary;
  /// What no particle passes: the box, or the outer wall.
  Box walls;
  Box outer_walls;
  std::vector<double> half_width;
  /// 1 / half_width, and 0 for a fixed coordinate.
  std::vector<double> scale;
};

}  // namespace kbo
