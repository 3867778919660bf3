#include "methods/optimize/local/gauss_newton_model.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/cholesky.hpp"

namespace kbo {
namespace {

/// Moré's sigma: a step's length may miss the radius by this share.
constexpr double kRadiusSlack = 0.1;
/// Moré's safeguard for a damping that has left its bracket, as a share of the upper end.
constexpr double kLeastDampingShare = 1e-3;
constexpr int kMostDampingRounds = 30;
/// These keep the factor regular when the data cannot tell coordinates apart, or ignore one.
constexpr double kRelativeRidge = 1e-14;
constexpr double kAbsoluteRidge = 1e-30;
/// Coordinates that are held at their bounds leave at least this share of the radius to the others.
constexpr double kLeastRadiusLeft = 0.1;

/// Solves (products + damping I) step = -gradient. Unless the damping is given, it is the least
/// that keeps the step near `radius`, found by Newton's method on the length's reciprocal.
GaussNewtonModel::DampedStep damped_step(Simd simd, const Matrix& products, ConstRow gradient,
                                         double radius, std::optional<double> given) {
  const std::size_t dim = gradient.size();
  Vector step(dim);
  double damping = given.value_or(0.0);
  double low = 0.0;
  double high = norm(gradient) / radius;
  if (!std::isnormal(high)) return {step, damping};
  BlockBuffer buffer(dim, dim);
  const Block factor = buffer.view();
  for (int round = 0; round < kMostDampingRounds; ++round) {
    for (std::size_t i = 0; i < dim; ++i) {
      std::ranges::copy(products[i], factor.row(i));
      factor.row(i)[i] += damping + kRelativeRidge * products[i][i] + kAbsoluteRidge * high;
    }
    if (!cholesky(simd, factor)) {
      low = damping;
      damping = std::max(10 * damping, 100 * kRelativeRidge * high);
      continue;
    }
    std::ranges::transform(gradient, step.begin(), std::negate());
    solve_lower(factor, step);
    solve_upper(factor, step);
    const double length = norm(step);
    const double excess = length / radius - 1;
    if (given || (excess <= kRadiusSlack && (damping == 0.0 || excess >= -kRadiusSlack))) break;

    (excess > 0.0 ? low : high) = damping;
    Vector turned = step;
    solve_lower(factor, turned);
    damping += excess * length * length / dot(turned, turned);
    if (!(damping > low && damping < high)) {
      damping = std::max(std::sqrt(low * high), kLeastDampingShare * high);
    }
  }
  return {std::move(step), damping};
}

}  // namespace

void GaussNewtonModel::set_jacobian(Matrix columns) {
  columns_ = std::move(columns);
  products_ = Matrix(columns_.rows(), columns_.rows());
  for (std::size_t i = 0; i < columns_.rows(); ++i) {
    for (std::size_t j = 0; j <= i; ++j) {
      products_[i][j] = products_[j][i] = dot(columns_[i], columns_[j]);
    }
  }
}

void GaussNewtonModel::update(ConstRow step, Vector change) {
  const double square = dot(step, step);
  if (!std::isnormal(square)) return;
  // J gains miss step', and J'J gains step cross' + cross step'.
  Vector miss = std::move(change);
  add(miss, -1.0, change_by(step));
  scale(miss, 1 / square);
  Vector cross = times(columns_, miss);
  add(cross, dot(miss, miss) / 2, step);
  for (std::size_t i = 0; i < step.size(); ++i) {
    add(columns_[i], step[i], miss);
    add(products_[i], step[i], cross);
    add(products_[i], cross[i], step);
  }
}

double GaussNewtonModel::predicted_gain(ConstRow residuals, ConstRow step) const {
  const Vector change = change_by(step);
  return -2 * dot(change, residuals) - dot(change, change);
}

Vector GaussNewtonModel::squared_slopes() const {
  Vector diagonal(products_.rows());
  for (std::size_t i = 0; i < diagonal.size(); ++i) diagonal[i] = products_[i][i];
  return diagonal;
}

/// The first coordinate that would run out of room is held there, and the others are solved again.
GaussNewtonModel::DampedStep GaussNewtonModel::solve(ConstRow residuals, const Room& room,
                                                     double radius,
                                                     std::optional<double> damping) const {
  const Vector gradient = times(columns_, residuals);
  std::vector<std::size_t> moving;
  moving.reserve(gradient.size());
  for (std::size_t i = 0; i < gradient.size(); ++i) {
    if (room(i, -gradient[i]) != 0.0) moving.push_back(i);
  }

  DampedStep whole{Vector(gradient.size()), damping.value_or(0.0)};
  while (!moving.empty()) {
    Matrix products(moving.size(), moving.size());
    Vector pull(moving.size());
    for (std::size_t a = 0; a < moving.size(); ++a) {
      for (std::size_t b = a; b < moving.size(); ++b) {
        products[a][b] = products_[moving[a]][moving[b]];
      }
      pull[a] = gradient[moving[a]] + dot(products_[moving[a]], whole.step);
    }
    const double left = std::sqrt(std::max(radius * radius - dot(whole.step, whole.step), 0.0));
    const auto [part, its_damping] =
        damped_step(simd_, products, pull, std::max(left, kLeastRadiusLeft * radius), damping);
    whole.damping = its_damping;

    Vector shares(moving.size(), 1.0);
    for (std::size_t a = 0; a < moving.size(); ++a) {
      if (part[a] != 0.0) shares[a] = room(moving[a], part[a]) / part[a];
    }
    const auto first = std::ranges::min_element(shares) - shares.begin();
    if (!(shares[first] < 1.0)) {
      for (std::size_t a = 0; a < moving.size(); ++a) whole.step[moving[a]] = part[a];
      break;
    }
    whole.step[moving[first]] = room(moving[first], part[first]);
    moving.erase(moving.begin() + first);
  }
  return whole;
}

void GaussNewtonModel::state(const Fields& fields) {
  fields("columns", columns_);
  fields("products", products_);
}

}  // namespace kbo
