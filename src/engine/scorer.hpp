#pragma once

#include <span>

#include "engine/results.hpp"
#include "kbo/settings.hpp"
#include "problem/goal.hpp"
#include "simd/rows.hpp"

namespace kbo {

/// Turns an objective's outputs into energies and violations.
class Scorer {
 public:
  /// `goal` may be null, and must outlive the scorer. `settings.simd` is resolved.
  Scorer(Goal* goal, Outputs outputs, const Settings& settings);

  [[nodiscard]] const GoalShape& shape() const { return shape_; }
  /// Whether the value is the only output, so that it can be written straight into the energies.
  [[nodiscard]] bool is_plain() const { return goal_ == nullptr; }

  /// A plain objective's values become energies.
  Screening score_plain(double* energies, const Block& points) const {
    return screen_values(simd_, energies, points.count, points.stride, sign_);
  }

  /// Fills the rows of the free inequalities, and `violations` with theirs alone.
  void screen(const Block& points, const Block& constraints, double* violations) const;

  /// After screen(): fills the batch's energies, constraints and residuals, and adds to
  /// `violations`. A point fails if any output, constraint or its value is not a finite number.
  void score(const Block& points, const Block& outputs, const Results& batch,
             double* violations) const;

  /// Both steps for one point.
  [[nodiscard]] Score score_one(std::span<const double> point,
                                std::span<const double> outputs) const;

  /// The violation as the user is told it, in the constraints' own units, of a point that has this
  /// score and these named outputs.
  [[nodiscard]] double missed_by(const Score& score, std::span<const double> point,
                                 std::span<const double> outputs) const;

  [[nodiscard]] double value_of(double energy) const { return sign_ * energy; }

 private:
  Goal* goal_;
  Outputs outputs_;
  GoalShape shape_;
  Simd simd_;
  double sign_;
  /// For score_one(). An aligned block for each call would leave the heap full of holes.
  mutable AlignedVector<double> one_point_;
};

}  // namespace kbo
