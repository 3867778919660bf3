#include "methods/sample/mixture.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

namespace kbo {
namespace {

constexpr double kTailShare = 0.1;
constexpr double kTailFreedom = 3;

double core_freedom(double dim) { return 6 + 2 * dim; }
double tail_width(double dim) { return 1 + 1.5 / std::sqrt(dim); }

/// The logarithm of the density at the centre of a standard t distribution.
double log_peak(double freedom, double dim) {
  return std::lgamma((freedom + dim) / 2) - std::lgamma(freedom / 2) -
         dim / 2 * std::log(freedom * std::numbers::pi);
}

/// The logarithm of each bell's part in the density at a point, and then that of the prior's.
Vector log_parts(const Mixture& mixture, ConstRow point) {
  Vector parts;
  parts.reserve(mixture.bells.size() + 1);
  for (const Bell& bell : mixture.bells) {
    parts.push_back(std::log(bell.weight) + bell.log_density(point));
  }
  const double prior = mixture.prior_weight;
  parts.push_back(prior > 0.0 ? std::log(prior) + mixture.posterior->log_prior(point) : -kInfinity);
  return parts;
}

/// One step of expectation-maximisation. Returns the mean log density before it.
double improve(Mixture& mixture, const Matrix& points, ConstRow weights, double effective,
               const std::vector<Bell>& origins) {
  const std::size_t dim = points.columns();
  const std::size_t count = mixture.bells.size();
  Matrix shares(count + 1, points.rows());
  const double knee = core_freedom(static_cast<double>(dim));
  Vector heights;
  for (const Bell& bell : mixture.bells) {
    heights.push_back(std::log(bell.weight) - bell.log_volume() -
                      static_cast<double>(dim) * std::log(2 * std::numbers::pi) / 2);
  }
  heights.push_back(std::log(mixture.prior_weight));
  Vector own;
  double score = 0.0;
  for (std::size_t i = 0; i < points.rows(); ++i) {
    own = heights;
    for (std::size_t b = 0; b < count; ++b) {
      // Nearly the bell's own shape, without its logarithms.
      const double square = mixture.bells[b].distance(points[i]);
      own[b] -= square < knee ? square / 2 : std::sqrt(square * knee) - knee / 2;
    }
    if (mixture.prior_weight > 0.0) own[count] += mixture.posterior->log_prior(points[i]);
    score += weights[i] * normalise_logarithms(own);
    for (std::size_t b = 0; b <= count; ++b) shares[b][i] = weights[i] * own[b];
  }
  const Vector ones(points.rows(), 1.0);
  mixture.prior_weight = dot(shares[count], ones);
  Vector offset(dim);
  for (std::size_t b = 0; b < count; ++b) {
    const Bell& origin = origins[b];
    const double mass = dot(shares[b], ones);
    // The origin counts as a few points.
    const double lean = static_cast<double>(dim + 2) / effective;
    Vector mean = origin.mean();
    Matrix covariance(dim, dim);
    std::vector<std::size_t> members;
    for (std::size_t i = 0; i < points.rows(); ++i) {
      if (shares[b][i] <= 1e-6 * mass) continue;
      members.push_back(i);
      const double share = shares[b][i] / (mass + 0.1 * lean);
      for (std::size_t k = 0; k < dim; ++k) mean[k] += share * (points[i][k] - origin.mean()[k]);
    }
    for (const std::size_t i : members) {
      for (std::size_t k = 0; k < dim; ++k) offset[k] = points[i][k] - mean[k];
      const double share = shares[b][i] / (mass + lean);
      for (std::size_t k = 0; k < dim; ++k) {
        for (std::size_t l = 0; l < dim; ++l) covariance[k][l] += share * offset[k] * offset[l];
      }
    }
    for (std::size_t k = 0; k < dim; ++k)
      add(covariance[k], lean / (mass + lean), origin.covariance()[k]);
    mixture.bells[b] = Bell(mixture.posterior->setup().settings.simd, std::max(mass, 1e-12),
                            std::move(mean), std::move(covariance));
  }
  return score;
}

/// Returns Akaike's criterion for each point. Higher is better.
double converge(Mixture& mixture, const Matrix& points, ConstRow weights, double effective) {
  constexpr int kMostSteps = 12;
  const std::vector<Bell> origins = mixture.bells;
  double score = -kInfinity;
  for (int step = 0; step < kMostSteps; ++step) {
    const double before =
        std::exchange(score, improve(mixture, points, weights, effective, origins));
    if (score - before < 2e-3 && step > 3) break;
  }
  const double heaviest = std::ranges::max(mixture.bells, {}, &Bell::weight).weight;
  std::erase_if(mixture.bells, [&](const Bell& bell) {
    return bell.weight < std::min(0.5 / effective, heaviest);
  });
  mixture.normalise();
  const auto dim = static_cast<double>(points.columns());
  // Leaning toward the origins leaves each parameter less than free.
  constexpr double kFreedom = 0.7;
  return score - kFreedom * static_cast<double>(mixture.bells.size()) * (dim + 1) * (dim + 2) / 2 /
                     effective;
}

}  // namespace

Bell::Bell(Simd simd, double share, Vector centre, Matrix spread)
    : weight(share),
      mean_(std::move(centre)),
      covariance_(std::move(spread)),
      factor_(simd, covariance_),
      log_volume_(factor_.log_determinant()) {
  const auto dim = static_cast<double>(mean_.size());
  log_core_ = std::log(1 - kTailShare) + log_peak(core_freedom(dim), dim) - log_volume_;
  log_tail_ = std::log(kTailShare) + log_peak(kTailFreedom, dim) - dim * std::log(tail_width(dim)) -
              log_volume_;
}

double Bell::distance(ConstRow point) const {
  thread_local Vector offset;
  offset.resize(point.size());
  for (std::size_t k = 0; k < offset.size(); ++k) offset[k] = point[k] - mean_[k];
  factor_.whiten(offset);
  return std::fmin(dot(offset, offset), 1e300);
}

double Bell::log_density(ConstRow point) const {
  const auto dim = static_cast<double>(mean_.size());
  const double square = distance(point);
  const double width = tail_width(dim);
  const double core =
      log_core_ - (core_freedom(dim) + dim) / 2 * std::log(1 + square / core_freedom(dim));
  const double tail =
      log_tail_ - (kTailFreedom + dim) / 2 * std::log(1 + square / (width * width * kTailFreedom));
  const double gap = std::abs(core - tail);
  return std::max(core, tail) + (gap > 36 ? 0.0 : std::log(1 + std::exp(-gap)));
}

Vector Bell::draw(Draws& draws) const {
  const auto dim = static_cast<double>(mean_.size());
  const bool is_tail = draws.uniform() < kTailShare;
  const double freedom = is_tail ? kTailFreedom : core_freedom(dim);
  const double factor = (is_tail ? tail_width(dim) : 1.0) *
                        std::sqrt(freedom / draws.chi_squared(static_cast<std::size_t>(freedom)));
  Vector point(mean_.size());
  for (double& x : point) x = factor * draws.normal();
  factor_.colour(point);
  add(point, 1.0, mean_);
  return point;
}

void Mixture::add(const Mixture& other, double share) {
  for (const Bell& bell : other.bells) bells.emplace_back(bell).weight *= share;
  prior_weight += share * other.prior_weight;
}

Bell& Mixture::add_bell(double weight, ConstRow mean, Matrix covariance, double widening) {
  for (std::size_t k = 0; k < covariance.rows(); ++k) scale(covariance[k], widening);
  return bells.emplace_back(posterior->setup().settings.simd, weight,
                            Vector(mean.begin(), mean.end()), std::move(covariance));
}

void Mixture::normalise() {
  double sum = prior_weight;
  for (const Bell& bell : bells) sum += bell.weight;
  for (Bell& bell : bells) bell.weight /= sum;
  prior_weight /= sum;
}

double Mixture::log_density(ConstRow point) const {
  Vector parts = log_parts(*this, point);
  return normalise_logarithms(parts);
}

const Bell& Mixture::home_of(ConstRow point) const {
  Vector shares = log_parts(*this, point);
  normalise_logarithms(shares);
  return *(bells.begin() + (std::max_element(shares.begin(), shares.end() - 1) - shares.begin()));
}

Vector Mixture::draw(Draws& draws) const {
  double left = draws.uniform() - prior_weight;
  if (left < 0.0 || bells.empty()) return posterior->draw_from_prior(draws);
  for (const Bell& bell : bells) {
    if ((left -= bell.weight) < 0.0) return bell.draw(draws);
  }
  return bells.back().draw(draws);
}

void Mixture::state(const Fields& fields) {
  const std::size_t dim = posterior->dim();
  // A row has a bell's weight, mean and covariance.
  Matrix rows;
  for (const Bell& bell : bells) {
    Vector row = {bell.weight};
    row.insert(row.end(), bell.mean().begin(), bell.mean().end());
    row.insert(row.end(), bell.covariance().entries().begin(), bell.covariance().entries().end());
    rows.append(row);
  }
  fields("bells", rows);
  fields("prior_weight", prior_weight);
  if (!fields.is_loading()) return;
  bells.clear();
  for (std::size_t b = 0; b < rows.rows(); ++b) {
    Matrix covariance;
    for (std::size_t k = 0; k < dim; ++k)
      covariance.append(rows[b].subspan(1 + dim + k * dim, dim));
    add_bell(rows[b][0], rows[b].subspan(1, dim), std::move(covariance));
  }
}

Mixture fit_mixture(Mixture start, const Matrix& points, ConstRow weights, double effective,
                    Draws& draws) {
  constexpr std::size_t kMostBells = 32;
  Mixture best = std::move(start);
  double best_score = converge(best, points, weights, effective);
  for (int attempt = 0; attempt < 2 && best.bells.size() < kMostBells; ++attempt) {
    // New bells start on points that lie far out in their present ones.
    Vector chances(points.rows());
    for (std::size_t i = 0; i < points.rows(); ++i) {
      chances[i] = std::log(weights[i] * (1 + best.home_of(points[i]).distance(points[i])));
    }
    normalise_logarithms(chances);
    Mixture trial = best;
    for (const std::size_t i : resample(chances, 1 + best.bells.size() / 3, draws)) {
      const Bell& home = best.home_of(points[i]);
      trial.add_bell(home.weight / 2, points[i], home.covariance(), 0.6);
    }
    trial.normalise();
    const double score = converge(trial, points, weights, effective);
    if (score <= best_score) break;
    best = std::move(trial);
    best_score = score;
  }
  return best;
}

}  // namespace kbo
