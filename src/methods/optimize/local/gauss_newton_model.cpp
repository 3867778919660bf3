#include "methods/optimize/local/gauss_newton_model.hpp"

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>

#include "linalg/cholesky.hpp"
#include "linalg/jacobi.hpp"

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
/// One coordinate dominates if a step in it alone would leave less than this share of the value.
constexpr double kDominatedRest = 1e-3;

/// Gives the step for a damping, and p'(J'J + damping I)^-1 p for that step p. False if it fails.
using DampedSolver = std::function<bool(double damping, Vector& step, double& turned)>;

/// By Cholesky's factor of J'J, which is quick but loses half the digits.
DampedSolver normal_equations(Simd simd, Matrix products, Vector gradient, double ridge) {
  const auto buffer = std::make_shared<BlockBuffer>(gradient.size(), gradient.size());
  return [simd, products = std::move(products), gradient = std::move(gradient), ridge, buffer](
             double damping, Vector& step, double& turned) {
    const Block factor = buffer->view();
    for (std::size_t i = 0; i < step.size(); ++i) {
      std::ranges::copy(products[i], factor.row(i));
      factor.row(i)[i] += damping + kRelativeRidge * products[i][i] + ridge;
    }
    if (!cholesky(simd, factor)) return false;
    std::ranges::transform(gradient, step.begin(), std::negate());
    solve_lower(factor, step);
    solve_upper(factor, step);
    Vector half_solved = step;
    solve_lower(factor, half_solved);
    turned = dot(half_solved, half_solved);
    return true;
  };
}

/// By the singular values of J, which keep them all.
DampedSolver singular_values(Matrix columns, Vector residuals) {
  Svd svd(std::move(columns));
  Vector components = svd.left_components(std::move(residuals));
  return [svd = std::move(svd), components = std::move(components)](double damping, Vector& step,
                                                                    double& turned) {
    std::ranges::fill(step, 0.0);
    turned = 0.0;
    for (std::size_t i = 0; i < step.size(); ++i) {
      const double curvature = svd.values()[i] * svd.values()[i] + damping;
      if (curvature == 0.0) continue;
      const double part = -svd.values()[i] * components[i] / curvature;
      add(step, part, svd.right_vectors()[i]);
      turned += part * part / curvature;
    }
    return is_finite(step);
  };
}

/// Unless the damping is given, it is the least that keeps the step near `radius`, found by
/// Newton's method on the length's reciprocal. `high` is a damping that is sure to do so.
GaussNewtonModel::DampedStep damped_step(const DampedSolver& solver, std::size_t dim, double radius,
                                         double high, std::optional<double> given) {
  Vector step(dim);
  double damping = given.value_or(0.0);
  double low = 0.0;
  if (!std::isnormal(high)) return {step, damping};
  for (int round = 0; round < kMostDampingRounds; ++round) {
    double turned = 0.0;
    if (!solver(damping, step, turned)) {
      low = damping;
      damping = std::max(10 * damping, 100 * kRelativeRidge * high);
      continue;
    }
    const double length = norm(step);
    const double excess = length / radius - 1;
    if (given || (excess <= kRadiusSlack && (damping == 0.0 || excess >= -kRadiusSlack))) break;

    (excess > 0.0 ? low : high) = damping;
    damping += excess * length * length / turned;
    if (!(damping > low && damping < high)) {
      damping = std::max(std::sqrt(low * high), kLeastDampingShare * high);
    }
  }
  return {std::move(step), damping};
}

}  // namespace

void GaussNewtonModel::set_jacobian(Matrix columns, bool is_precise) {
  is_precise_ = is_precise;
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

  // A model that is far too large is mended by its amplitude alone. The small rest would only
  // mislead the other coordinates, whose slopes are about to change by decades.
  const double value = dot(residuals, residuals);
  double least_rest = kDominatedRest * value;
  std::optional<std::size_t> dominant;
  for (const std::size_t i : moving) {
    const double step = -gradient[i] / products_[i][i];
    const double rest = value + step * gradient[i];
    if (!(rest < least_rest) || room(i, step) / step < 0.5) continue;
    least_rest = rest;
    dominant = i;
  }
  if (dominant) moving = {*dominant};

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
    const double reach = std::max(left, kLeastRadiusLeft * radius);
    const double high = norm(pull) / reach;
    DampedSolver solver;
    if (is_precise_) {
      Matrix columns;
      for (const std::size_t i : moving) columns.append(columns_[i]);
      Vector left_over = change_by(whole.step);
      add(left_over, 1.0, residuals);
      solver = singular_values(std::move(columns), std::move(left_over));
    } else {
      solver = normal_equations(simd_, std::move(products), std::move(pull), kAbsoluteRidge * high);
    }
    const auto [part, its_damping] = damped_step(solver, moving.size(), reach, high, damping);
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
  fields("is_precise", is_precise_);
}

}  // namespace kbo
