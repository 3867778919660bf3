#pragma once

#include "methods/optimize/local/feasible_region.hpp"
#include "simd/block.hpp"

namespace kbo {

/// A quadratic through the nearest points, about the lowest. Each fit changes the Hessian as little
/// as it can: Powell, "Least Frobenius norm updating of quadratic models that satisfy interpolation
/// conditions" (2004). Unlike there, a far or high point need not be met exactly, and the norm is
/// that of a basis which slowly takes the shape of the Hessian.
class QuadraticModel {
 public:
  QuadraticModel(ConstRow x, double energy, ConstRow scales);
  /// The point becomes the centre if it is lower.
  void add(ConstRow x, double energy);
  /// For steps of about this length. False if the points do not determine it.
  bool fit(double radius, Simd simd);
  /// Stretches the basis towards one in which all curvatures are alike.
  void adapt(double radius);

  [[nodiscard]] const Vector& centre() const { return centre_; }
  [[nodiscard]] double energy() const { return energy_; }
  [[nodiscard]] const Matrix& basis() const { return basis_; }
  /// The decrease that it expects.
  [[nodiscard]] double promise(ConstRow step) const;
  [[nodiscard]] Vector best_step(const FeasibleRegion& region, double radius) const;

  /// The unit step along which the slope is least certain, turned downhill.
  [[nodiscard]] const Vector& least_certain_direction() const { return least_certain_; }
  /// The variance of that slope: about 1 if there is a point one radius away in that direction.
  [[nodiscard]] double uncertainty() const { return uncertainty_; }

 private:
  [[nodiscard]] Vector step_to(ConstRow x) const;
  [[nodiscard]] BlockBuffer covariance(const Matrix& steps, ConstRow bends, double rescaling) const;
  void find_least_certain_direction(const Block& information);
  void turn(Matrix hessian);
  [[nodiscard]] Vector damped_step(double damping, const Polyhedron& faces) const;
  [[nodiscard]] Vector step_within(double radius, const Polyhedron& faces) const;

  Vector centre_;
  double energy_ = 0.0;
  /// The other points.
  Matrix points_;
  Vector energies_;
  /// The Hessian is diagonal in the basis. The products of `dual_` with a move are its step.
  Matrix basis_;
  Matrix dual_;
  Vector gradient_;
  Vector curvatures_;
  Vector least_certain_;
  double uncertainty_ = 0.0;
};

}  // namespace kbo
