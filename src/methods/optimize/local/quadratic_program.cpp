#include "methods/optimize/local/quadratic_program.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace kbo {
namespace {

/// The most by which one step lowers all curvatures.
constexpr double kMostSoftening = 100;
/// What the length of a restoring step counts for, beside the distances that it leaves.
constexpr double kRestoringDamping = 1e-3;

}  // namespace

Vector excesses(const GoalShape& goal, const Sample& sample) {
  const ConstRow rows = ConstRow(sample.outputs).subspan(1);
  Vector result(rows.begin(), rows.begin() + static_cast<std::ptrdiff_t>(goal.inequalities));
  for (std::size_t j = goal.inequalities; j < goal.constraints(); ++j) {
    result.insert(result.end(), {rows[j] - goal.tolerance_of(j), -rows[j] - goal.tolerance_of(j)});
  }
  return result;
}

Vector QuadraticProgram::lagrangian_gradient(ConstRow multipliers) const {
  Vector sum = gradient_;
  if (!multipliers.empty()) add(sum, 1.0, combine(normals_, multipliers));
  return sum;
}

void QuadraticProgram::set_slopes(const GoalShape& goal, const Matrix& slopes) {
  gradient_ = slopes.column(0);
  normals_.clear();
  for (std::size_t j = 0; j < goal.constraints(); ++j) {
    const Vector normal = slopes.column(1 + j);
    normals_.append(normal);
    if (j >= goal.inequalities) normals_.append(scaled(normal, -1.0));
  }
}

void QuadraticProgram::lengthen(double factor) {
  for (std::size_t i = 0; i < basis_.rows(); ++i) scale(basis_[i], factor);
  for (std::size_t j = 0; j < normals_.rows(); ++j) scale(normals_[j], factor);
  scale(gradient_, factor);
}

void QuadraticProgram::update_hessian(Vector step, Vector change, double least) {
  double bend = dot(step, change);
  // BFGS is quick to raise a curvature and slow to lower one, so all fall when one was too high:
  // Al-Baali, "Numerical experience with a class of self-scaling quasi-Newton algorithms" (1998).
  if (const double square = dot(step, step); bend > 0.0 && bend < square) {
    const double factor = std::sqrt(std::min(kMostSoftening, square / bend));
    lengthen(factor);
    scale(change, factor);
    scale(step, 1 / factor);
  }
  // Powell's damping keeps the Hessian positive definite.
  const double square = dot(step, step);
  if (bend < least * square) {
    const double kept = (1 - least) * square / (square - bend);
    scale(change, kept);
    add(change, 1 - kept, step);
    bend = least * square;
  }

  Vector weights = scaled(step, 1 / (std::sqrt(bend) * std::sqrt(square)));
  add(weights, -1 / bend, change);
  const Vector move = move_of(step);
  if (!is_finite(weights) || !is_finite(move)) return;
  for (std::size_t i = 0; i < weights.size(); ++i) add(basis_[i], weights[i], move);
  add(gradient_, dot(gradient_, step), weights);
  for (std::size_t j = 0; j < normals_.rows(); ++j) {
    add(normals_[j], dot(normals_[j], step), weights);
  }
}

Polyhedron QuadraticProgram::faces(const FeasibleRegion& region, ConstRow x,
                                   ConstRow excess) const {
  Polyhedron steps{normals_, scaled(excess, -1.0)};
  // Neither margins nor rounding may close the band of an equality.
  for (std::size_t j = region.problem().goal.inequalities; j < excess.size(); j += 2) {
    steps.limits[j] -= std::min(0.0, steps.limits[j] + steps.limits[j + 1]) / 2;
    steps.limits[j + 1] = std::max(steps.limits[j + 1], -steps.limits[j]);
  }
  region.add_bounds(x, basis_, steps);
  return steps;
}

std::optional<Projection> QuadraticProgram::solve(const FeasibleRegion& region, ConstRow x,
                                                  ConstRow excess, double boldness) const {
  const Vector target = scaled(gradient_, -boldness);
  if (excess.empty()) {
    Vector reached(x.begin(), x.end());
    add(reached, 1.0, move_of(target));
    if (region.allows(reached)) return Projection{target, {}};
  }
  return project(target, faces(region, x, excess));
}

std::optional<Vector> QuadraticProgram::restore(const FeasibleRegion& region, ConstRow x,
                                                ConstRow excess) const {
  const std::size_t dim = region.dim();
  const Polyhedron rigid = faces(region, x, excess);
  // The furthest get a slack variable each, and the others only must not get worse.
  std::vector<std::pair<double, std::size_t>> broken;
  for (std::size_t j = 0; j < excess.size(); ++j) {
    const double length = norm(normals_[j]);
    if (excess[j] > 0.0 && length > 0.0) broken.emplace_back(-excess[j] / length, j);
  }
  std::ranges::sort(broken);
  broken.resize(std::min(broken.size(), 2 * dim));

  Polyhedron elastic{Matrix(rigid.limits.size(), dim + broken.size()), {}};
  for (std::size_t j = 0; j < rigid.limits.size(); ++j) {
    std::ranges::copy(rigid.normals[j], elastic.normals[j].begin());
    elastic.limits.push_back(std::max(rigid.limits[j], 0.0));
  }
  for (std::size_t b = 0; b < broken.size(); ++b) {
    const std::size_t j = broken[b].second;
    elastic.normals[j][dim + b] = -kRestoringDamping * norm(normals_[j]);
    elastic.limits[j] = rigid.limits[j];
  }
  auto found = project(Vector(dim + broken.size()), elastic);
  if (!found) return std::nullopt;
  found->point.resize(dim);
  return std::move(found->point);
}

void QuadraticProgram::state(const Fields& fields) {
  fields("basis", basis_);
  fields("gradient", gradient_);
  fields("normals", normals_);
}

}  // namespace kbo
