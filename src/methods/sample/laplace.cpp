#include "methods/sample/laplace.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/jacobi.hpp"

namespace kbo {
namespace {

/// Of minus the log posterior, along the axes.
struct Curvature {
  Vector gradient;
  Matrix hessian;
  double log_posterior = -kInfinity;
};

/// The centre, and then a step to either side along each axis.
Matrix star_around(const Vector& centre, const Matrix& axes) {
  Matrix points;
  points.append(centre);
  for (std::size_t i = 0; i < 2 * axes.rows(); ++i) {
    points.append(centre);
    add(points[1 + i], i % 2 == 0 ? 1.0 : -1.0, axes[i / 2]);
  }
  return points;
}

/// An axis that leaves the posterior on both sides shrinks by the root of this.
constexpr double kBlockedCurvature = 16;

/// Gauss-Newton, for a fit. It leaves out the prior.
Task<Curvature> curvature_of_residuals(Context& c, const Posterior& posterior, const Vector& centre,
                                       const Matrix& axes) {
  const Matrix star = star_around(centre, axes);
  Matrix inside;
  std::vector<std::size_t> lanes(star.rows());
  for (std::size_t i = 0; i < star.rows(); ++i) {
    if (i > 0 && posterior.log_prior(star[i]) == -kInfinity) continue;
    lanes[i] = inside.rows();
    inside.append(star[i]);
  }
  const Results results = co_await c.evaluate(inside, Need::residuals);
  Curvature result{Vector(axes.rows()), Matrix(axes.rows(), axes.rows()),
                   posterior.log_posterior(results, 0)};
  if (!results.score(0).has_value()) co_return result;
  const Likelihood& likelihood = posterior.likelihood();
  const Vector sums = likelihood.sums(results, 0);
  const Vector here = likelihood.residuals(results, 0, sums);
  Matrix slopes;
  for (std::size_t i = 0; i < axes.rows(); ++i) {
    // The centre stands in for a side that has no value.
    const auto side = [&](std::size_t row) {
      return results.score(lanes[row]).has_value() ? lanes[row] : 0;
    };
    const std::size_t ahead = side(1 + 2 * i);
    const std::size_t behind = side(2 + 2 * i);
    const double span = ahead > 0 && behind > 0 ? 2.0 : 1.0;
    slopes.append(scaled(minus(likelihood.residuals(results, ahead, sums),
                               likelihood.residuals(results, behind, sums)),
                         1 / span));
    result.gradient[i] = dot(slopes[i], here);
    if (span == 2.0)
      result.gradient[i] -=
          (posterior.log_prior(star[1 + 2 * i]) - posterior.log_prior(star[2 + 2 * i])) / 2;
    for (std::size_t j = 0; j <= i; ++j)
      result.hessian[i][j] = result.hessian[j][i] = dot(slopes[i], slopes[j]);
    if (span == 2.0) {
      // An axis ends where a ridge has bent away from it by its own width.
      Vector bend = minus(likelihood.residuals(results, ahead, sums), scaled(here, 2.0));
      add(bend, 1.0, likelihood.residuals(results, behind, sums));
      result.hessian[i][i] += norm(bend) / 2;
    }
    if (ahead == behind) result.hessian[i][i] = kBlockedCurvature;
  }
  co_return result;
}

/// From the log posterior alone. Only `with_pairs` does it look beyond the diagonal.
Task<Curvature> curvature_of_values(Context& c, const Posterior& posterior, const Vector& centre,
                                    const Matrix& axes, bool with_pairs) {
  const std::size_t count = axes.rows();
  Matrix points = star_around(centre, axes);
  // The side of each axis that is within the bounds, by its row.
  std::vector<std::size_t> sides;
  for (std::size_t i = 0; i < count; ++i) {
    sides.push_back(posterior.log_prior(points[1 + 2 * i]) > -kInfinity ? 1 + 2 * i : 2 + 2 * i);
    for (std::size_t j = 0; with_pairs && j < i; ++j) {
      Vector corner = minus(points[sides[i]], centre);
      add(corner, 1.0, points[sides[j]]);
      points.append(corner);
    }
  }
  const DrawSet draws = co_await posterior.evaluate(c, std::move(points));
  Curvature result{Vector(count), Matrix(count, count), draws.log_posteriors[0]};
  const auto fall = [&](std::size_t row) {
    return draws.log_posteriors[0] - draws.log_posteriors[row];
  };
  for (std::size_t i = 0, corner = 1 + 2 * count; i < count; ++i) {
    const double ahead = fall(1 + 2 * i);
    const double behind = fall(2 + 2 * i);
    const double lesser = std::min(ahead, behind);
    const bool has_both = std::isfinite(ahead + behind);
    result.gradient[i] = has_both ? (ahead - behind) / 2 : 0.0;
    result.hessian[i][i] = has_both                ? ahead + behind
                           : std::isfinite(lesser) ? 2 * std::abs(lesser)
                                                   : kBlockedCurvature;
    for (std::size_t j = 0; with_pairs && j < i; ++j) {
      const double mixed = fall(corner++) - fall(sides[i]) - fall(sides[j]);
      result.hessian[i][j] = result.hessian[j][i] = !std::isfinite(mixed)            ? 0.0
                                                    : (sides[i] + sides[j]) % 2 == 0 ? mixed
                                                                                     : -mixed;
    }
  }
  co_return result;
}

/// No axis grows beyond the prior. Values alone already hold the curvature of one that is not flat.
void add_prior(const Posterior& posterior, const Matrix& axes, Matrix& hessian) {
  for (std::size_t k = 0; k < posterior.dim(); ++k) {
    const bool is_held = !posterior.likelihood().is_fit() && !posterior.marginals()[k].is_flat();
    const Vector parts = scaled(axes.column(k), (is_held ? 0.2 : 1.0) / posterior.prior_width(k));
    for (std::size_t i = 0; i < axes.rows(); ++i) add(hessian[i], parts[i], parts);
  }
}

/// Whether some axis leaves the bounds on both sides, so that a further pass could not measure it.
bool is_cornered(const Posterior& posterior, const Vector& centre, const Matrix& axes) {
  const Matrix star = star_around(centre, axes);
  for (std::size_t row = 1; row < star.rows(); row += 2) {
    if (std::max(posterior.log_prior(star[row]), posterior.log_prior(star[row + 1])) == -kInfinity)
      return true;
  }
  return false;
}

}  // namespace

Task<LaplaceFit> fit_laplace(Context& c, const Posterior& posterior, Vector point, bool may_move) {
  constexpr int kMostPasses = 7;
  constexpr double kMostGrowth = 100;
  constexpr double kSettled = 3;
  const std::size_t dim = posterior.dim();
  const Setup& setup = posterior.setup();
  const bool is_fit = posterior.likelihood().is_fit();
  LaplaceFit fit{std::move(point), Matrix(dim, dim), -kInfinity};
  Matrix axes;
  for (std::size_t k = 0; k < dim; ++k) {
    Vector axis(dim);
    axis[k] = 1e-2 * std::min(posterior.prior_width(k), setup.domain.half_width[k]);
    if (!posterior.marginals()[k].is_discrete()) {
      axes.append(axis);
    } else if (setup.kinds[k] == Coordinate::choice) {
      fit.covariance[k][k] = std::pow(posterior.prior_width(k), 2);
    } else {
      fit.covariance[k][k] = 0.5 + axis[k] * axis[k];
    }
  }
  bool with_pairs = is_fit;
  for (int pass = 0; pass < (may_move ? kMostPasses : 3); ++pass) {
    Task<Curvature> measuring = is_fit
                                    ? curvature_of_residuals(c, posterior, fit.mean, axes)
                                    : curvature_of_values(c, posterior, fit.mean, axes, with_pairs);
    Curvature curvature = co_await measuring;
    fit.log_posterior = curvature.log_posterior;
    if (fit.log_posterior == -kInfinity || axes.rows() == 0) break;
    add_prior(posterior, axes, curvature.hessian);
    if (!is_finite(curvature.hessian.entries()))
      curvature.hessian = Matrix::diagonal(Vector(axes.rows(), 1e6));
    const Eigensystem system(std::move(curvature.hessian));
    Matrix next;
    Vector step;
    double change = 1.0;
    for (std::size_t i = 0; i < axes.rows(); ++i) {
      const double value =
          std::clamp(std::abs(system.values[i]), 1 / (kMostGrowth * kMostGrowth), 1e8);
      change = std::max({change, value, 1 / value});
      next.append(scaled(combine(axes, system.vectors[i]), 1 / std::sqrt(value)));
      step.push_back(-dot(system.vectors[i], curvature.gradient) / std::sqrt(value));
    }
    axes = std::move(next);
    bool has_moved = false;
    if (may_move && with_pairs && norm(step) > 0.5 && is_finite(step)) {
      Matrix trials;
      for (const double share : {1.0, 0.3}) {
        trials.append(fit.mean);
        add(trials[trials.rows() - 1], share, combine(axes, step));
      }
      const DrawSet moved = co_await posterior.evaluate(c, std::move(trials));
      const std::size_t best = rising_order(moved.log_posteriors).back();
      has_moved = moved.log_posteriors[best] > fit.log_posterior + 0.5;
      if (moved.log_posteriors[best] > fit.log_posterior) {
        fit.log_posterior = moved.log_posteriors[best];
        fit.mean.assign(moved.points[best].begin(), moved.points[best].end());
      }
    }
    if (with_pairs && ((change < kSettled && !has_moved) || is_cornered(posterior, fit.mean, axes)))
      break;
    with_pairs = with_pairs || change < kMostGrowth * kMostGrowth || pass >= 2;
  }
  for (std::size_t i = 0; i < axes.rows(); ++i) {
    for (std::size_t k = 0; k < dim; ++k) add(fit.covariance[k], axes[i][k], axes[i]);
  }
  co_return fit;
}

}  // namespace kbo
