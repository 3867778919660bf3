#pragma once

#include <optional>

#include "methods/optimize/legacy_local/area.hpp"
#include "methods/optimize/legacy_local/sample.hpp"

namespace kbo::models {

/// By how much a sample breaks each inequality; negative where it holds. An equality is two
/// inequalities, a tolerance either side of 0.
Vector excesses(const GoalShape& goal, const Sample& sample);

/// The model of one SQP step: the tangents of the energy and the inequalities at a point, and the
/// BFGS estimate of the Lagrangian's Hessian.
///
/// The Hessian is held as a frame of conjugate directions, in which it is the identity: Brodlie,
/// Gourlay and Greenstadt, "Rank-one and rank-two corrections to positive definite matrices
/// expressed in product form" (1973). Slopes and steps are in that frame.
class QuadraticProgram {
 public:
  [[nodiscard]] const Matrix& frame() const { return frame_; }
  [[nodiscard]] const Vector& gradient() const { return gradient_; }
  [[nodiscard]] const Matrix& normals() const { return normals_; }
  [[nodiscard]] Vector move_of(ConstRow step) const { return combine(frame_, step); }
  [[nodiscard]] Vector lagrangian_gradient(ConstRow multipliers) const;

  /// Forgets the Hessian, and takes the axes for the frame.
  void reset(ConstRow scales) { frame_ = Matrix::diagonal(scales); }
  /// As Differences gives them.
  void set_slopes(const GoalShape& goal, const Matrix& slopes);
  /// Multiplies every direction by a factor.
  void lengthen(double factor);
  /// The BFGS update for a step and the change of the Lagrangian's gradient along it. No curvature
  /// falls below the share `least` of what it was.
  void learn(Vector step, Vector change, double least);

  /// The best step from x within the walls and the tangents, for these excesses at x and with the
  /// Hessian divided by `boldness`. Empty if the tangents conflict.
  [[nodiscard]] std::optional<Projection> solve(const Area& area, ConstRow x, ConstRow excess,
                                                double boldness) const;
  /// For that case: a step that lowers the sum of the squared distances to the broken tangents.
  [[nodiscard]] std::optional<Vector> restore(const Area& area, ConstRow x, ConstRow excess) const;

  void state(const Fields& fields);

 private:
  [[nodiscard]] Polyhedron faces(const Area& area, ConstRow x, ConstRow excess) const;

  Matrix frame_;
  Vector gradient_;
  Matrix normals_;
};

}  // namespace kbo::models
