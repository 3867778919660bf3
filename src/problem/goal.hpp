#pragma once

#include <cstddef>
#include <vector>

#include "simd/block.hpp"

namespace kbo {

/// The rows that an objective gives for each point.
struct Outputs {
  std::size_t named = 1;
  /// These follow the named outputs.
  std::size_t residuals = 0;
  /// The value is known without them, so a caller may pass a block that has no rows for them.
  bool residuals_are_optional = false;

  [[nodiscard]] std::size_t all() const { return named + residuals; }
  /// Those that the cache and the ledger hold.
  [[nodiscard]] std::size_t kept() const { return residuals_are_optional ? named : all(); }
};

/// What a search can learn about a point besides its energy.
struct GoalShape {
  /// Each holds where its row is at most 0. The first `free_inequalities` use the variables alone.
  std::size_t inequalities = 0;
  std::size_t free_inequalities = 0;
  /// Their rows follow the inequalities', and each holds within tolerance_of() its row.
  std::size_t equalities = 0;
  double tolerance = 0.0;
  /// If there are any, the value is the sum of their squares.
  std::size_t residuals = 0;
  /// What each constraint's row is measured against, in its units. If it is empty, all are 1.
  std::vector<double> sizes{};
  /// The equalities' own, if they do not all have `tolerance`.
  std::vector<double> tolerances{};
  /// If the residuals are not just the misfits (see ErrorModel), this many rows follow with those.
  std::size_t misfits = 0;

  [[nodiscard]] std::size_t constraints() const { return inequalities + equalities; }
  [[nodiscard]] double size_of(std::size_t j) const { return sizes.empty() ? 1.0 : sizes[j]; }
  /// How far row j may be from 0. An inequality has no tolerance.
  [[nodiscard]] double tolerance_of(std::size_t j) const {
    if (j < inequalities) return 0.0;
    return tolerances.empty() ? tolerance : tolerances[j - inequalities];
  }
  /// Positive where this value of row j breaks its constraint.
  [[nodiscard]] double excess(std::size_t j, double row) const {
    return (j >= inequalities && row < 0.0 ? -row : row) - tolerance_of(j);
  }
};

/// Turns an objective's outputs into the value and the constraints. All blocks of a call have the
/// same lanes, and points hold legal values of the variables.
class Goal {
 public:
  Goal() = default;
  virtual ~Goal() = default;
  Goal(const Goal&) = delete;
  Goal& operator=(const Goal&) = delete;

  [[nodiscard]] virtual GoalShape shape() const = 0;

  /// Fills the rows of the free inequalities, which come first in `constraints`.
  virtual void screen(const Block& points, const Block& constraints) = 0;

  /// Fills `values` and the other rows of `constraints`, and `residuals` unless that has no rows.
  /// NaN in the outputs may pass into any of them.
  virtual void assess(const Block& points, const Block& outputs, double* values,
                      const Block& constraints, const Block& residuals) = 0;
};

}  // namespace kbo
