#pragma once

#include <vector>

#include "linalg/dense.hpp"

namespace kbo {

/// What the linearised model says of its parameters, for residuals of unit variance: the inverse of
/// J'J, without the directions that J's errors hide.
class Covariance {
 public:
  /// `columns` are those of the Jacobian J, none of them zero. The error of their sum with weights
  /// w has the norm of combine(errors, w). Each row of `held` has the slopes of a quantity that
  /// must not change, such as an active constraint.
  Covariance(const std::vector<ConstRow>& columns, const Matrix& errors, ConstRow residuals,
             const Matrix& held);

  /// A quantity with these slopes in the parameters varies as a sum of independent parts, whose
  /// standard deviations this returns. Their products give covariances.
  [[nodiscard]] Vector parts(ConstRow slopes) const { return times(factor_, slopes); }
  /// Whether it changes along a hidden direction. Its parts then mean nothing.
  [[nodiscard]] bool is_hidden(ConstRow slopes) const;

  /// The Gauss-Newton step, and by how much it would lower the sum of squares.
  [[nodiscard]] const Vector& step() const { return step_; }
  [[nodiscard]] double gain() const { return gain_; }

 private:
  Vector lengths_;
  Matrix factor_;
  /// Unit vectors for columns of length 1, and the most that their singular values can be.
  Matrix hidden_;
  Vector hidden_values_;
  Vector step_;
  double gain_ = 0.0;
};

}  // namespace kbo
