#pragma once

#include <cstddef>

#include "evaluation/objective.hpp"
#include "problem/score.hpp"
#include "simd/block.hpp"

namespace kbo {

/// Points that a search asks for, and later what became of them.
struct PointBatch {
  // The search sets these. Their memory is its own, and stays in place until the batch is told.

  /// In the search's coordinates, inside the walls.
  Block points{};
  /// An aligned row of points.stride. It is told with +inf in the padding and wherever there is no
  /// value.
  double* energies = nullptr;
  /// The number of points that the run asked for before these.
  Key first = 0;
  /// The search's own, to know the batch again.
  std::size_t tag = 0;
  bool wants_residuals = false;

  // These come with tell(), and are valid during it.

  /// Null if the problem has no constraints.
  const double* violations = nullptr;
  /// Rows as in GoalShape. Where a point has no value, only its free inequalities are known.
  Block constraints{};
  /// Has rows if they were wanted and the problem has any. Unknown where a point has no value.
  Block residuals{};

  [[nodiscard]] Score score(std::size_t lane) const {
    if (violations != nullptr) return {energies[lane], violations[lane]};
    return {energies[lane], energies[lane] < kInfinity ? 0.0 : kInfinity};
  }
};

}  // namespace kbo
