#pragma once

#include "methods/sample/posterior.hpp"

namespace kbo {

/// The normal distribution that stands in for the posterior near a mode.
struct LaplaceFit {
  Vector mean;
  Matrix covariance;
  double log_posterior;
};

/// Measures the curvature near a point of positive density, and `may_move` on toward the mode. The
/// differences are repeated along the distribution's own axes until they span about one standard
/// deviation, so neither units nor a model's noise matter.
Task<LaplaceFit> fit_laplace(Context& c, const Posterior& posterior, Vector point, bool may_move);

}  // namespace kbo
