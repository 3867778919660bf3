#include "methods/optimize/local/feasible_region.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "support/infinity.hpp"

namespace kbo {
namespace {

constexpr double kEpsilon = std::numeric_limits<double>::epsilon();
/// A coordinate near zero is resolved as if it were this share of its scale.
constexpr double kSmallestSize = 1e-6;
/// A move that ends within this share of its length from a bound was meant to reach it.
constexpr double kBoundRounding = 1e-9;
/// So was one that misses it by this share of its extent, which the sum over a basis may lose.
constexpr double kBasisRounding = 1e-12;
/// The extent of the differences of the free inequalities, which are exact formulas.
constexpr double kScreenDifference = 1e-8;
/// A repair aims inside by a share of the excess, which grows from the first to the second.
constexpr double kFirstOvershoot = 1e-3;
constexpr double kMostOvershoot = 0.1;
constexpr int kMostRepairs = 50;

}  // namespace

std::vector<std::size_t> LocalProblem::free_coordinates() const {
  std::vector<std::size_t> free;
  for (std::size_t k = 0; k < walls.dim(); ++k) {
    if (is_free(walls, kinds, k)) free.push_back(k);
  }
  return free;
}

FeasibleRegion::FeasibleRegion(LocalProblem problem)
    : problem_(std::move(problem)), free_(problem_.free_coordinates()) {}

Vector FeasibleRegion::enter(ConstRow point, ConstRow scales) {
  lower_ = upper_ = Vector(dim());
  start_.assign(point.begin(), point.end());
  scales_.resize(dim());
  Vector x(dim());
  for (std::size_t i = 0; i < dim(); ++i) {
    lower_[i] = problem_.walls.lower[free_[i]];
    upper_[i] = problem_.walls.upper[free_[i]];
    x[i] = std::clamp(point[free_[i]], lower_[i], upper_[i]);
    // A scale must leave room for a finite difference, and its square must not underflow.
    const double least = std::max(1e4 * kEpsilon * std::abs(x[i]), 1e-150);
    scales_[i] = std::min(std::max(scales[free_[i]], least), upper_[i] - lower_[i]);
  }
  return x;
}

bool FeasibleRegion::narrow(std::size_t i, double bound, bool is_upper) {
  const double width = is_upper ? bound - lower_[i] : upper_[i] - bound;
  if (!(width > kSmallestSize * scales_[i])) return false;
  (is_upper ? upper_ : lower_)[i] = bound;
  return true;
}

Vector FeasibleRegion::whole(ConstRow x) const {
  Vector point = start_;
  for (std::size_t i = 0; i < dim(); ++i) point[free_[i]] = x[i];
  return point;
}

Matrix FeasibleRegion::whole(const Matrix& points) const {
  if (dim() == start_.size()) return points;
  Matrix all;
  for (std::size_t row = 0; row < points.rows(); ++row) all.append(whole(points[row]));
  return all;
}

double FeasibleRegion::extent(ConstRow x, ConstRow move) const {
  double largest = 0.0;
  for (std::size_t i = 0; i < dim(); ++i) {
    // Most moves are along one axis, and a division is slow.
    if (move[i] == 0.0) continue;
    const double travelled = std::abs(x[i] - start_[free_[i]]);
    largest = std::max(largest, std::abs(move[i]) / std::max(scales_[i], travelled));
  }
  return largest;
}

double FeasibleRegion::relative_change(ConstRow x, ConstRow move, std::size_t i) const {
  return std::abs(move[i]) / (std::abs(x[i]) + kSmallestSize * scales_[i]);
}

std::size_t FeasibleRegion::finest_coordinate(ConstRow x, ConstRow move) const {
  std::size_t finest = 0;
  double largest = 0.0;
  for (std::size_t i = 0; i < dim(); ++i) {
    if (move[i] == 0.0) continue;
    if (const double change = relative_change(x, move, i); change > largest) {
      largest = change;
      finest = i;
    }
  }
  return finest;
}

double FeasibleRegion::resolution(ConstRow x, ConstRow move) const {
  const double largest = relative_change(x, move, finest_coordinate(x, move));
  return largest > 0.0 ? kEpsilon / largest : kInfinity;
}

Vector FeasibleRegion::spacings(ConstRow x) const {
  Vector all(problem_.spacing ? dim() : 0);
  for (std::size_t i = 0; i < all.size(); ++i) all[i] = problem_.spacing(free_[i], x[i]);
  return all;
}

bool FeasibleRegion::swallows(ConstRow x, ConstRow move) const {
  constexpr double kFewRoundings = 20;
  return resolution(x, move) > 1 / kFewRoundings;
}

Vector FeasibleRegion::screened(ConstRow x) const {
  Vector rows(problem_.screen ? problem_.goal.free_inequalities : 0);
  if (!rows.empty()) problem_.screen(whole(x), rows);
  return rows;
}

bool FeasibleRegion::allows(ConstRow x) const {
  for (std::size_t i = 0; i < dim(); ++i) {
    if (!(x[i] >= lower_[i] && x[i] <= upper_[i])) return false;
  }
  return std::ranges::all_of(screened(x), [](double row) { return row <= 0.0; });
}

Vector FeasibleRegion::moved(ConstRow x, ConstRow move) const {
  Vector result(x.begin(), x.end());
  const double cancelled = kBasisRounding * extent(x, move);
  for (std::size_t i = 0; i < dim(); ++i) {
    if (!std::isfinite(move[i])) continue;
    const double rounding = kBoundRounding * std::abs(move[i]) + cancelled * scales_[i];
    result[i] += move[i];
    if (result[i] - rounding <= lower_[i]) result[i] = lower_[i];
    if (result[i] + rounding >= upper_[i]) result[i] = upper_[i];
  }
  return result;
}

void FeasibleRegion::add_bounds(ConstRow x, const Matrix& basis, Polyhedron& steps) const {
  for (std::size_t i = 0; i < dim(); ++i) {
    Vector normal = basis.column(i);
    steps.add(normal, upper_[i] - x[i]);
    scale(normal, -1.0);
    steps.add(normal, x[i] - lower_[i]);
  }
}

void FeasibleRegion::add_screen(ConstRow x, const Matrix& basis, double overshoot,
                                Polyhedron& steps) const {
  const Vector rows = screened(x);
  if (rows.empty()) return;
  // Along the axes one side is always within the bounds.
  Matrix gradients(rows.size(), dim());
  Vector near(x.begin(), x.end());
  for (std::size_t i = 0; i < dim(); ++i) {
    const double length = std::min(kScreenDifference * std::max(scales_[i], std::abs(x[i])),
                                   (upper_[i] - lower_[i]) / 2);
    near[i] += x[i] + length <= upper_[i] ? length : -length;
    const Vector changed = screened(near);
    for (std::size_t j = 0; j < rows.size(); ++j) {
      gradients[j][i] = (changed[j] - rows[j]) / (near[i] - x[i]);
    }
    near[i] = x[i];
  }
  for (std::size_t j = 0; j < rows.size(); ++j) {
    if (!is_finite(gradients[j])) continue;
    double rounding = 0.0;
    for (std::size_t i = 0; i < dim(); ++i) {
      rounding += 4 * kEpsilon * std::abs(gradients[j][i] * x[i]);
    }
    steps.add(times(basis, gradients[j]), -rows[j] - overshoot * std::max(rows[j], 0.0) - rounding);
  }
}

void FeasibleRegion::repair(ConstRow x, const Matrix& basis, Vector& step) const {
  if (!problem_.screen) return;
  double overshoot = kFirstOvershoot;
  for (int round = 0; round < kMostRepairs; ++round) {
    const Vector reached = moved(x, combine(basis, step));
    if (allows(reached)) return;
    Polyhedron changes;
    add_screen(reached, basis, overshoot, changes);
    add_bounds(reached, basis, changes);
    const auto change = project(Vector(dim()), changes);
    if (!change) return;
    add(step, 1.0, change->point);
    overshoot = std::min(kMostOvershoot, 4 * overshoot);
  }
}

void FeasibleRegion::state(const Fields& fields) {
  fields("lower", lower_);
  fields("upper", upper_);
  fields("start", start_);
  fields("scales", scales_);
}

}  // namespace kbo
