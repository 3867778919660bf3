#pragma once

#include <cstdint>
#include <vector>

#include "methods/optimize/local/precise_jacobian.hpp"
#include "methods/optimize/local/sample.hpp"

namespace kbo {

/// What a least-squares search has learnt of the model's noise and of each parameter's effect, and
/// the lengths that follow: of its differences, and of its steps.
///
/// A step is counted in units, in which the trust region is a ball; they are Moré's 1 / D. A
/// parameter that acts as a factor, such as a in a exp(b t), takes its steps in its logarithm. That
/// straightens the valley which such a model has when t is a calendar year.
class FitScales {
 public:
  /// `region` must outlive it.
  explicit FitScales(const FeasibleRegion& region) : region_(&region) {}

  /// For a new start.
  void reset();
  /// Takes a column in each row.
  void note_jacobian(const Sample& centre, const Matrix& columns);
  /// A precise one also shows the noise and the bending lengths.
  void note_jacobian(const Sample& centre, const PreciseJacobian& jacobian);
  /// After note_jacobian(): the norm of the noise in the residuals there.
  void note_noise(double noise);

  /// The norm of the noise in the residuals. It is at least their rounding.
  [[nodiscard]] double noise() const;
  /// Whether the residuals at a point are no more than their rounding.
  [[nodiscard]] bool is_exact_fit(const Sample& sample) const;

  /// The distance over which each parameter's slope is expected to change by its own size.
  [[nodiscard]] Vector lengths(ConstRow x) const;
  /// The steps that balance noise and curvature.
  [[nodiscard]] Vector difference_steps(ConstRow x, DifferenceOrder order) const;
  /// The norm of the error in each column of the latest Jacobian, had it such steps.
  [[nodiscard]] Vector column_errors(ConstRow steps, DifferenceOrder order) const;

  /// The change of each parameter for a small step, at the latest Jacobian's point.
  [[nodiscard]] const Vector& units() const { return units_; }
  /// Within the bounds.
  [[nodiscard]] Vector point_at(ConstRow from, ConstRow step) const;
  /// The step from one value of parameter i to another. It is infinite if none leads there.
  [[nodiscard]] double step_between(std::size_t i, double from, double to) const;

  void state(const Fields& fields);

 private:
  [[nodiscard]] double size_of(ConstRow x, std::size_t i, double least) const;
  [[nodiscard]] double rounding() const;

  const FeasibleRegion* region_;
  /// The latest Jacobian's point, and the norms of its columns. Both are empty before the first.
  Vector x_;
  Vector effects_;
  /// The size of the largest terms in the residuals there.
  double signal_ = 0.0;
  /// The measured noise, and the signal at which it was measured.
  double noise_ = 0.0;
  double signal_at_noise_ = 0.0;
  /// Infinite where none has been measured.
  Vector bending_lengths_;
  Vector units_;
  /// For a factor, the change of its logarithm for a unit step; otherwise 0.
  Vector growths_;
};

}  // namespace kbo
