#pragma once

#include <optional>
#include <utility>

#include "methods/optimize/local/feasible_region.hpp"
#include "methods/optimize/local/power_laws.hpp"

namespace kbo {

/// A step, and the change of the Lagrangian's gradient along it.
struct Secant {
  Vector step{};
  Vector change{};
};

/// The model of one SQP step: the tangents of the objective and the inequalities at a point, and
/// the BFGS estimate of the Lagrangian's Hessian.
///
/// The Hessian is held as a basis of conjugate directions, in which it is the identity: Brodlie,
/// Gourlay and Greenstadt, "Rank-one and rank-two corrections to positive definite matrices
/// expressed in product form" (1973). Slopes and steps are in that basis, and in the logarithms of
/// the PowerLaws.
class QuadraticProgram {
 public:
  [[nodiscard]] const Matrix& basis() const { return basis_; }
  [[nodiscard]] const Vector& gradient() const { return gradient_; }
  [[nodiscard]] const Matrix& normals() const { return normals_; }
  [[nodiscard]] Vector move_of(ConstRow step) const { return combine(basis_, step); }
  [[nodiscard]] Vector lagrangian_gradient(ConstRow multipliers) const;

  [[nodiscard]] PowerLaws& laws() { return laws_; }
  [[nodiscard]] const PowerLaws& laws() const { return laws_; }

  /// By how much a sample breaks each inequality; negative where it holds. An equality is two
  /// inequalities, a tolerance either side of 0.
  [[nodiscard]] Vector excess_at(const GoalShape& goal, const Sample& sample) const;

  /// Forgets the Hessian, and takes the axes for the basis.
  void reset(ConstRow scales) { basis_ = Matrix::diagonal(scales); }
  /// For a centre that moves. The slopes stay those of the old one.
  void carry(ConstRow from, ConstRow to) { basis_ = laws_.carried(std::move(basis_), from, to); }
  /// A row for each direction, with the slopes of the objective and then of the constraints.
  void set_slopes(const GoalShape& goal, const Sample& centre, const Matrix& slopes);
  /// Multiplies every direction by a factor, or each by its own.
  void lengthen(double factor) { lengthen(Vector(basis_.rows(), factor)); }
  void lengthen(ConstRow factors);
  /// The BFGS update. No curvature falls below the share `least` of what it was. With
  /// `may_soften`, all fall if the one along the step was too high.
  void update_hessian(Secant secant, double least, bool may_soften);
  /// Takes the diagonal and the first `rows` rows of a measured Hessian, with negative curvatures
  /// turned positive. Those directions go last, so that the next measurement is of others. The
  /// secant, if any, is rewritten in the new basis.
  void adopt_hessian(const Matrix& hessian, std::size_t rows, Secant& secant);

  /// The best step from x within the bounds and the tangents, for these excesses at x and with the
  /// Hessian divided by `boldness`. Empty if the tangents conflict.
  [[nodiscard]] std::optional<Projection> solve(const FeasibleRegion& region, ConstRow x,
                                                ConstRow excess, double boldness) const;
  /// The step within them that is nearest to this one.
  [[nodiscard]] std::optional<Projection> nearest(const FeasibleRegion& region, ConstRow x,
                                                  ConstRow excess, ConstRow step) const {
    return project(step, faces(region, x, excess));
  }
  /// If they conflict: a step that lowers the sum of the squared distances to the broken tangents.
  [[nodiscard]] std::optional<Vector> restore(const FeasibleRegion& region, ConstRow x,
                                              ConstRow excess) const;

  void state(const Fields& fields);

 private:
  [[nodiscard]] Polyhedron faces(const FeasibleRegion& region, ConstRow x, ConstRow excess) const;

  PowerLaws laws_;
  Matrix basis_;
  Vector gradient_;
  Matrix normals_;
};

}  // namespace kbo
