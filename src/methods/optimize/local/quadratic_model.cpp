#include "methods/optimize/local/quadratic_model.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "linalg/cholesky.hpp"
#include "linalg/jacobi.hpp"

namespace kbo {
namespace {

// Variances, beside 1 for the change of an entry of the Hessian, with lengths in radii: of a factor
// on the whole Hessian, and of a point's error by its distance, by its height and in any case.
constexpr double kRescalingVariance = 20;
constexpr double kDistanceVariance = 3e-5;
constexpr double kHeightVariance = 1.5e-4;
constexpr double kLeastVariance = 1e-6;
constexpr double kModelRidge = 1e-12;

/// The power of its curvature by which a direction shrinks in one step for each coordinate.
constexpr double kAdaptation = 0.25;
/// No curvature counts for less than these shares of the slope and of the mean curvature.
constexpr double kCurvaturePerSlope = 3e-3;
constexpr double kCurvaturePerMean = 6e-4;

double cube(double x) { return x * x * x; }

}  // namespace

QuadraticModel::QuadraticModel(ConstRow x, double energy, ConstRow scales)
    : centre_(x.begin(), x.end()),
      energy_(energy),
      basis_(Matrix::diagonal(scales)),
      dual_(x.size(), x.size()),
      gradient_(x.size()),
      curvatures_(x.size()) {
  for (std::size_t i = 0; i < x.size(); ++i) dual_[i][i] = 1 / scales[i];
}

Vector QuadraticModel::step_to(ConstRow x) const {
  Vector move(x.begin(), x.end());
  kbo::add(move, -1.0, centre_);
  return times(dual_, move);
}

void QuadraticModel::add(ConstRow x, double energy) {
  Vector other(x.begin(), x.end());
  if (energy < energy_) {
    std::swap(other, centre_);
    std::swap(energy, energy_);
  }
  if (points_.rows() < x.size() * (x.size() + 3) / 2) {
    points_.append(other);
    energies_.push_back(energy);
    return;
  }
  Vector lengths(points_.rows());
  for (std::size_t i = 0; i < lengths.size(); ++i) lengths[i] = norm(step_to(points_[i]));
  const auto furthest = std::ranges::max_element(lengths) - lengths.begin();
  std::ranges::copy(other, points_[furthest].begin());
  energies_[furthest] = energy;
}

double QuadraticModel::promise(ConstRow step) const {
  double sum = 0.0;
  for (std::size_t i = 0; i < step.size(); ++i) {
    sum -= step[i] * (gradient_[i] + curvatures_[i] * step[i] / 2);
  }
  return sum;
}

/// Of what neither the slopes nor the old Hessian's `bends` explain at the points.
BlockBuffer QuadraticModel::covariance(const Matrix& steps, ConstRow bends,
                                       double rescaling) const {
  Vector sorted = energies_;
  std::ranges::sort(sorted);
  const double typical = sorted[std::min(sorted.size() - 1, centre_.size())] - energy_;
  BlockBuffer buffer(steps.rows(), steps.rows());
  const Block upper = buffer.view();
  for (std::size_t i = 0; i < steps.rows(); ++i) {
    for (std::size_t j = 0; j <= i; ++j) {
      const double product = dot(steps[i], steps[j]);
      upper.row(j)[i] = product * product + rescaling * bends[i] * bends[j];
    }
    const double height = typical > 0.0 ? (energies_[i] - energy_) / typical : 0.0;
    upper.row(i)[i] += kModelRidge * upper.row(i)[i] + kLeastVariance +
                       kDistanceVariance * cube(dot(steps[i], steps[i])) +
                       kHeightVariance * cube(height);
  }
  return buffer;
}

bool QuadraticModel::fit(double radius, Simd simd) {
  const std::size_t dim = centre_.size();
  const std::size_t count = points_.rows();
  if (count < dim) return false;
  Matrix steps;
  Vector bends(count);
  Vector rest(count);
  for (std::size_t i = 0; i < count; ++i) {
    const Vector step = step_to(points_[i]);
    for (std::size_t k = 0; k < dim; ++k) bends[i] += curvatures_[k] * step[k] * step[k] / 2;
    rest[i] = energies_[i] - energy_ - bends[i];
    steps.append(scaled(step, 1 / radius));
  }
  const double size = norm(curvatures_) * radius * radius / 2;
  const double rescaling = size > 0.0 ? kRescalingVariance / (size * size) : 0.0;
  BlockBuffer factor_buffer = covariance(steps, bends, rescaling);
  const Block factor = factor_buffer.view();
  if (!cholesky(simd, factor)) return false;

  // Generalised least squares gives the slopes, and what it leaves goes into the Hessian.
  solve_lower(factor, rest);
  Matrix terms;
  BlockBuffer information_buffer(dim, dim);
  const Block information = information_buffer.view();
  for (std::size_t k = 0; k < dim; ++k) {
    terms.append(steps.column(k));
    solve_lower(factor, terms[k]);
    for (std::size_t j = 0; j <= k; ++j) information.row(j)[k] = dot(terms[k], terms[j]);
    information.row(k)[k] += kModelRidge * (information.row(k)[k] + kLeastVariance);
  }
  if (!cholesky(simd, information)) return false;
  Vector slopes = times(terms, rest);
  solve_lower(information, slopes);
  solve_upper(information, slopes);
  gradient_ = scaled(slopes, 1 / radius);
  find_least_certain_direction(information);

  kbo::add(rest, -1.0, combine(terms, slopes));
  solve_upper(factor, rest);
  Matrix hessian = Matrix::diagonal(scaled(curvatures_, 1 + rescaling * dot(bends, rest)));
  for (std::size_t i = 0; i < count; ++i) {
    const double weight = 2 * rest[i] / (radius * radius);
    for (std::size_t k = 0; k < dim; ++k) kbo::add(hessian[k], weight * steps[i][k], steps[i]);
  }
  turn(std::move(hessian));
  return is_finite(gradient_) && is_finite(curvatures_) && is_finite(least_certain_);
}

/// By inverse iteration on the Cholesky factor of the slopes' information.
void QuadraticModel::find_least_certain_direction(const Block& information) {
  constexpr int kIterations = 4;
  least_certain_.resize(centre_.size());
  for (std::size_t k = 0; k < least_certain_.size(); ++k)
    least_certain_[k] = 1 / information.row(k)[k];
  for (int iteration = 0; iteration < kIterations; ++iteration) {
    solve_lower(information, least_certain_);
    solve_upper(information, least_certain_);
    uncertainty_ = norm(least_certain_);
    scale(least_certain_, 1 / uncertainty_);
  }
  if (dot(least_certain_, gradient_) > 0.0) scale(least_certain_, -1.0);
}

void QuadraticModel::turn(Matrix hessian) {
  const Eigensystem eigen(std::move(hessian));
  const Matrix& axes = eigen.vectors;
  Matrix basis;
  Matrix dual;
  for (std::size_t k = 0; k < axes.rows(); ++k) {
    curvatures_[k] = eigen.values[k];
    basis.append(combine(basis_, axes[k]));
    dual.append(combine(dual_, axes[k]));
  }
  basis_ = std::move(basis);
  dual_ = std::move(dual);
  gradient_ = times(axes, gradient_);
  least_certain_ = times(axes, least_certain_);
}

void QuadraticModel::adapt(double radius) {
  const auto dim = static_cast<double>(centre_.size());
  const double least = kCurvaturePerSlope * norm(gradient_) / radius +
                       kCurvaturePerMean * norm(curvatures_) / std::sqrt(dim);
  if (!std::isnormal(least)) return;
  Vector logarithms;
  for (const double each : curvatures_) logarithms.push_back(std::log(std::abs(each) + least));
  const double mean = std::accumulate(logarithms.begin(), logarithms.end(), 0.0) / dim;
  for (std::size_t k = 0; k < logarithms.size(); ++k) {
    const double factor = std::exp(kAdaptation / dim * (mean - logarithms[k]));
    scale(basis_[k], factor);
    scale(dual_[k], 1 / factor);
    gradient_[k] *= factor;
    curvatures_[k] *= factor * factor;
  }
}

/// The minimum within the faces, once the Hessian is made convex and `damping` is added to it.
Vector QuadraticModel::damped_step(double damping, const Polyhedron& faces) const {
  const double lowest = std::min(0.0, std::ranges::min(curvatures_));
  Vector units(gradient_.size());
  Vector target(units.size());
  Polyhedron stretched = faces;
  for (std::size_t k = 0; k < units.size(); ++k) {
    units[k] = 1 / std::sqrt(curvatures_[k] - lowest + damping);
    target[k] = -gradient_[k] * units[k];
    for (std::size_t j = 0; j < faces.limits.size(); ++j) stretched.normals[j][k] *= units[k];
  }
  const auto found = project(target, stretched);
  for (std::size_t k = 0; k < units.size(); ++k) units[k] *= found ? found->point[k] : 0.0;
  return units;
}

Vector QuadraticModel::step_within(double radius, const Polyhedron& faces) const {
  constexpr double kLeastDamping = 1e-8;
  constexpr double kLengthSlack = 0.05;
  constexpr int kMostBisections = 12;
  double high = norm(gradient_) / radius;
  double low = kLeastDamping * high;
  if (!std::isnormal(low)) return Vector(gradient_.size());
  Vector step = damped_step(low, faces);
  if (norm(step) <= radius) return step;
  for (int round = 0; round < kMostBisections; ++round) {
    const double middle = std::sqrt(low) * std::sqrt(high);
    step = damped_step(middle, faces);
    if (std::abs(norm(step) / radius - 1) < kLengthSlack) break;
    (norm(step) > radius ? low : high) = middle;
  }
  return step;
}

Vector QuadraticModel::best_step(const FeasibleRegion& region, double radius) const {
  Vector step = step_within(radius, {});
  Vector reached = combine(basis_, step);
  kbo::add(reached, 1.0, centre_);
  if (region.allows(reached)) return step;
  Polyhedron walls;
  region.add_bounds(centre_, basis_, walls);
  return step_within(radius, walls);
}

}  // namespace kbo
