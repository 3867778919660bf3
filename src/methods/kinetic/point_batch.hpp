#pragma once

#include <cstddef>

#include "evaluation/objective.hpp"
#include "problem/score.hpp"
#include "simd/block.hpp"

namespace kbo {

/// Particles that a kinetic rule has moved, and later what became of them.
struct PointBatch {
  // The rule sets these. Their memory is its own, and stays in place until accept() has had them.

  /// In the search's coordinates, inside the walls.
  Block points{};
  /// An aligned row of points.stride. It gets +inf in the padding and wherever there is no value.
  double* energies = nullptr;
  /// The number of points that the run asked for before these.
  Key first = 0;
  /// The rule's own, to know the batch again.
  std::size_t tag = 0;

  // These are valid during accept().

  /// Null if the problem has no constraints.
  const double* violations = nullptr;
  /// Rows as in GoalShape. Where a point has no value, only its free inequalities are known.
  Block constraints{};

  [[nodiscard]] Score score(std::size_t lane) const {
    if (violations != nullptr) return {energies[lane], violations[lane]};
    return {energies[lane], energies[lane] < kInfinity ? 0.0 : kInfinity};
  }
};

}  // namespace kbo
