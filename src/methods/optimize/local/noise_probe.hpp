#pragma once

#include "methods/optimize/local/feasible_region.hpp"

namespace kbo {

/// Estimates the outputs' noise from two points that all but coincide, so that a search can choose
/// its first differences at the price of one evaluation. A smooth output hardly differs between the
/// points, one that is printed with few digits does not differ at all, and one that comes from an
/// iteration with a tolerance shows its error.
class NoiseProbe {
 public:
  /// The relative errors of outputs with all their digits, and of those printed with six.
  static constexpr double kExact = 1e-15;
  static constexpr double kPrinted = 3e-6;

  /// The point to compare x with.
  static Vector point_beside(const FeasibleRegion& region, ConstRow x);

  /// Takes the outputs at both points; a failed one has none. `is_start` begins a new estimate.
  /// Later in a search the estimate only rises, and outputs that do not differ are no sign of
  /// rounding, since their slopes may be all but 0.
  void compare(const GoalShape& goal, ConstRow centre, ConstRow beside, bool is_start);
  /// Takes back what the first slopes after a comparison explain. They are in units of the scales.
  void review(const Matrix& slopes);

  /// The largest error of an output, as a share of its size.
  [[nodiscard]] double relative_noise() const { return relative_noise_; }

  void state(const Fields& fields);

 private:
  void judge();

  bool is_start_ = true;
  /// For each output, until the review. One that says nothing of noise has a negative change.
  Vector changes_;
  Vector sizes_;
  double earlier_noise_ = kExact;
  double relative_noise_ = kExact;
};

}  // namespace kbo
