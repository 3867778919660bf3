#include "methods/optimize/local/quadratic_program.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/jacobi.hpp"

namespace kbo {

/// A measured Hessian is made positive: no curvature falls below the first number, and none that
/// the measured rows leave over below this share of its diagonal entry.
constexpr double kLeastMeasuredCurvature = 1e-6;
constexpr double kLeastShareOfDiagonal = 1e-3;
namespace {

/// The most by which one step lowers all curvatures.
constexpr double kMostSoftening = 100;
/// What the length of a restoring step counts for, beside the distances that it leaves.
constexpr double kRestoringDamping = 1e-3;

}  // namespace

Vector QuadraticProgram::excess_at(const GoalShape& goal, const Sample& sample) const {
  const ConstRow rows = ConstRow(sample.outputs).subspan(1);
  Vector result(goal.inequalities);
  for (std::size_t j = 0; j < result.size(); ++j) result[j] = laws_.excess(j, rows[j]);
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

void QuadraticProgram::set_slopes(const GoalShape& goal, const Sample& centre,
                                  const Matrix& slopes) {
  gradient_ = slopes.column(0);
  normals_.clear();
  for (std::size_t j = 0; j < goal.constraints(); ++j) {
    const Vector normal = scaled(slopes.column(1 + j), laws_.slope(j, centre.outputs[1 + j]));
    normals_.append(normal);
    if (j >= goal.inequalities) normals_.append(scaled(normal, -1.0));
  }
}

void QuadraticProgram::lengthen(ConstRow factors) {
  for (std::size_t i = 0; i < factors.size(); ++i) {
    scale(basis_[i], factors[i]);
    gradient_[i] *= factors[i];
    for (std::size_t j = 0; j < normals_.rows(); ++j) normals_[j][i] *= factors[i];
  }
}

void QuadraticProgram::update_hessian(Secant secant, double least, bool may_soften) {
  auto [step, change] = std::move(secant);
  double bend = dot(step, change);
  // BFGS is quick to raise a curvature and slow to lower one, so all fall when one was too high:
  // Al-Baali, "Numerical experience with a class of self-scaling quasi-Newton algorithms" (1998).
  if (const double square = dot(step, step); may_soften && bend > 0.0 && bend < square) {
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

void QuadraticProgram::adopt_hessian(const Matrix& hessian, std::size_t rows, Secant& secant) {
  const std::size_t dim = basis_.rows();
  const auto positive = [](double curvature, double least) {
    return std::max({std::abs(curvature), least, kLeastMeasuredCurvature});
  };
  Matrix block;
  for (std::size_t i = 0; i < rows; ++i) block.append(hessian[i].first(rows));
  const Eigensystem eigen(std::move(block));

  // The new directions as combinations of the old ones, and the rows that do the same for a step.
  // The measured ones are the block's eigenvectors, and the others are made conjugate to those.
  Matrix mixes(dim, dim);
  Matrix duals(dim, dim);
  for (std::size_t i = 0; i < rows; ++i) {
    const std::size_t place = dim - rows + i;
    const double root = std::sqrt(positive(eigen.values[i], 0.0));
    add(mixes[place].first(rows), 1 / root, eigen.vectors[i]);
    add(duals[place].first(rows), root, eigen.vectors[i]);
  }
  for (std::size_t j = rows; j < dim; ++j) {
    const Row mix = mixes[j - rows];
    mix[j] = 1.0;
    double curvature = hessian[j][j];
    for (std::size_t place = dim - rows; place < dim; ++place) {
      const double coupling = dot(mixes[place], hessian[j]);
      add(mix, -coupling, mixes[place]);
      duals[place][j] = coupling;
      curvature -= coupling * coupling;
    }
    duals[j - rows][j] =
        std::sqrt(positive(curvature, kLeastShareOfDiagonal * std::abs(hessian[j][j])));
    scale(mix, 1 / duals[j - rows][j]);
  }

  Matrix basis;
  for (std::size_t i = 0; i < dim; ++i) {
    basis.append(move_of(mixes[i]));
    if (!is_finite(basis[i])) return;
  }
  basis_ = std::move(basis);
  gradient_ = times(mixes, gradient_);
  for (std::size_t j = 0; j < normals_.rows(); ++j) {
    std::ranges::copy(times(mixes, normals_[j]), normals_[j].begin());
  }
  if (!secant.step.empty()) secant = {times(duals, secant.step), times(mixes, secant.change)};
}

Polyhedron QuadraticProgram::faces(const FeasibleRegion& region, ConstRow x,
                                   ConstRow excess) const {
  Polyhedron steps{normals_, scaled(excess, -1.0)};
  // Neither margins nor rounding may close the band of an equality.
  for (std::size_t j = region.problem().goal.inequalities; j < excess.size(); j += 2) {
    steps.limits[j] -= std::min(0.0, steps.limits[j] + steps.limits[j + 1]) / 2;
    steps.limits[j + 1] = std::max(steps.limits[j + 1], -steps.limits[j]);
  }
  for (std::size_t i = 0; i < x.size(); ++i) {
    const Vector normal = basis_.column(i);
    steps.add(normal, laws_.move_between(i, x[i], region.upper()[i]));
    steps.add(scaled(normal, -1.0), -laws_.move_between(i, x[i], region.lower()[i]));
  }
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
  fields("laws", laws_);
  fields("basis", basis_);
  fields("gradient", gradient_);
  fields("normals", normals_);
}

}  // namespace kbo
