#pragma once

#include <cstddef>
#include <vector>

#include "linalg/cholesky.hpp"
#include "methods/sample/posterior.hpp"

namespace kbo {

/// Nearly a normal distribution, with heavy tails: mostly Student's t with many degrees of freedom,
/// and the rest a wider t with three.
class Bell {
 public:
  Bell(Simd simd, double share, Vector centre, Matrix spread);

  /// The squared Mahalanobis distance from the mean.
  [[nodiscard]] double distance(ConstRow point) const;
  [[nodiscard]] double log_density(ConstRow point) const;
  [[nodiscard]] Vector draw(Draws& draws) const;
  [[nodiscard]] double log_volume() const { return log_volume_; }
  [[nodiscard]] const Vector& mean() const { return mean_; }
  [[nodiscard]] const Matrix& covariance() const { return covariance_; }

  /// Its weight in a mixture.
  double weight;

 private:
  Vector mean_;
  Matrix covariance_;
  CholeskyFactor factor_;
  double log_volume_;
  double log_core_;
  double log_tail_;
};

/// A distribution to propose points from: some bells and the prior.
struct Mixture {
  /// Adds another mixture, with all its weights times `share`.
  void add(const Mixture& other, double share);
  /// Adds a bell with this covariance, times `widening`.
  Bell& add_bell(double weight, ConstRow mean, Matrix covariance, double widening = 1.0);
  /// Makes the weights sum to 1.
  void normalise();

  [[nodiscard]] double log_density(ConstRow point) const;
  /// The bell that has the largest share in the density at a point.
  [[nodiscard]] const Bell& home_of(ConstRow point) const;
  [[nodiscard]] Vector draw(Draws& draws) const;

  void state(const Fields& fields);

  /// It must outlive the mixture.
  const Posterior* posterior;
  std::vector<Bell> bells{};
  double prior_weight = 0.0;
};

/// Fits a mixture to points with weights that sum to 1, by expectation-maximisation from `start`.
/// It adds bells as far as Akaike's criterion favours that, for so many effective points. Each
/// covariance leans toward the one that it starts from, so few points do no harm.
Mixture fit_mixture(Mixture start, const Matrix& points, ConstRow weights, double effective,
                    Draws& draws);

}  // namespace kbo
