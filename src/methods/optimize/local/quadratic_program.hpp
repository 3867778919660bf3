#pragma once

#include <optional>

#include "methods/optimize/local/feasible_region.hpp"
#include "methods/optimize/local/sample.hpp"

namespace kbo {

/// By how much a sample breaks each inequality; negative where it holds. An equality is two
/// inequalities, a tolerance either side of 0.
Vector excesses(const GoalShape& goal, const Sample& sample);

/// The model of one SQP step: the tangents of the objective and the inequalities at a point, and
/// the BFGS estimate of the Lagrangian's Hessian.
///
/// The Hessian is held as a basis of conjugate directions, in which it is the identity: Brodlie,
/// Gourlay and Greenstadt, "Rank-one and rank-two corrections to positive definite matrices
/// expressed in product form" (1973). Slopes and steps are in that basis.
class QuadraticProgram {
 public:
  [[nodiscard]] const Matrix& basis() const { return basis_; }
  [[nodiscard]] const Vector& gradient() const { return gradient_; }
  [[nodiscard]] const Matrix& normals() const { return normals_; }
  [[nodiscard]] Vector move_of(ConstRow step) const { return combine(basis_, step); }
  [[nodiscard]] Vector lagrangian_gradient(ConstRow multipliers) const;

  /// Forgets the Hessian, and takes the axes for the basis.
  void reset(ConstRow scales) { basis_ = Matrix::diagonal(scales); }
  /// A row for each direction, with the slopes of the objective and then of the constraints.
  void set_slopes(const GoalShape& goal, const Matrix& slopes);
  /// Multiplies every direction by a factor.
  void lengthen(double factor);
  /// The BFGS update for a step and the change of the Lagrangian's gradient along it. No curvature
  /// falls below the share `least` of what it was.
  void update_hessian(Vector step, Vector change, double least);

  /// The best step from x within the bounds and the tangents, for these excesses at x and with the
  /// Hessian divided by `boldness`. Empty if the tangents conflict.
  [[nodiscard]] std::optional<Projection> solve(const FeasibleRegion& region, ConstRow x,
                                                ConstRow excess, double boldness) const;
  /// For that case: a step that lowers the sum of the squared distances to the broken tangents.
  [[nodiscard]] std::optional<Vector> restore(const FeasibleRegion& region, ConstRow x,
                                              ConstRow excess) const;

  void state(const Fields& fields);

 private:
  [[nodiscard]] Polyhedron faces(const FeasibleRegion& region, ConstRow x, ConstRow excess) const;

  Matrix basis_;
  Vector gradient_;
  Matrix normals_;
};

}  // namespace kbo
