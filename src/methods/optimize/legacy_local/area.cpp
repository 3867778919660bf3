#include "methods/optimize/legacy_local/area.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "support/infinity.hpp"

namespace kbo::models {
namespace {

constexpr double kEpsilon = std::numeric_limits<double>::epsilon();
/// A coordinate near zero is resolved as if it were this share of its scale.
constexpr double kSmallestSize = 1e-6;
/// A move that ends within this share of its length from a wall was meant to reach it.
constexpr double kWallRounding = 1e-9;
/// So was one that misses it by this share of its extent, which the sum over a frame may lose.
constexpr double kFrameRounding = 1e-12;
/// The extent of the differences of the free inequalities, which are exact formulas.
constexpr double kScreenDifference = 1e-8;
/// A repair aims inside by a growing share of the excess, up to this.
constexpr double kMostOvershoot = 0.1;
constexpr int kMostRepairs = 50;

}  // namespace

std::vector<std::size_t> Task::free_coordinates() const {
  std::vector<std::size_t> free;
  for (std::size_t k = 0; k < walls.dim(); ++k) {
    if (is_free(walls, kinds, k)) free.push_back(k);
  }
  return free;
}

Area::Area(Task task) : task_(std::move(task)), free_(task_.free_coordinates()) {}

Vector Area::enter(ConstRow point, ConstRow scales) {
  lower_ = upper_ = Vector(dim());
  start_.assign(point.begin(), point.end());
  scales_.resize(dim());
  Vector x(dim());
  for (std::size_t i = 0; i < dim(); ++i) {
    lower_[i] = task_.walls.lower[free_[i]];
    upper_[i] = task_.walls.upper[free_[i]];
    x[i] = std::clamp(point[free_[i]], lower_[i], upper_[i]);
    const double least = std::max(1e4 * kEpsilon * std::abs(x[i]), 1e-150);
    scales_[i] = std::min(std::max(scales[free_[i]], least), upper_[i] - lower_[i]);
  }
  return x;
}

bool Area::narrow(std::size_t i, double wall, bool is_upper) {
  const double width = is_upper ? wall - lower_[i] : upper_[i] - wall;
  if (!(width > kSmallestSize * scales_[i])) return false;
  (is_upper ? upper_ : lower_)[i] = wall;
  return true;
}

Vector Area::whole(ConstRow x) const {
  Vector point = start_;
  for (std::size_t i = 0; i < dim(); ++i) point[free_[i]] = x[i];
  return point;
}

double Area::extent(ConstRow x, ConstRow move) const {
  double largest = 0.0;
  for (std::size_t i = 0; i < dim(); ++i) {
    const double travelled = std::abs(x[i] - start_[free_[i]]);
    largest = std::max(largest, std::abs(move[i]) / std::max(scales_[i], travelled));
  }
  return largest;
}

double Area::resolution(ConstRow x, ConstRow move) const {
  double largest = 0.0;
  for (std::size_t i = 0; i < dim(); ++i) {
    largest = std::max(largest, std::abs(move[i]) / (std::abs(x[i]) + kSmallestSize * scales_[i]));
  }
  return largest > 0.0 ? kEpsilon / largest : kInfinity;
}

Vector Area::screened(ConstRow x) const {
  Vector rows(task_.screen ? task_.goal.free_inequalities : 0);
  if (!rows.empty()) task_.screen(whole(x), rows);
  return rows;
}

bool Area::allows(ConstRow x) const {
  for (std::size_t i = 0; i < dim(); ++i) {
    if (!(x[i] >= lower_[i] && x[i] <= upper_[i])) return false;
  }
  return std::ranges::all_of(screened(x), [](double row) { return row <= 0.0; });
}

Vector Area::moved(ConstRow x, ConstRow move) const {
  Vector result(x.begin(), x.end());
  const double cancelled = kFrameRounding * extent(x, move);
  for (std::size_t i = 0; i < dim(); ++i) {
    if (!std::isfinite(move[i])) continue;
    const double rounding = kWallRounding * std::abs(move[i]) + cancelled * scales_[i];
    result[i] += move[i];
    if (result[i] - rounding <= lower_[i]) result[i] = lower_[i];
    if (result[i] + rounding >= upper_[i]) result[i] = upper_[i];
  }
  return result;
}

void Area::add_walls(ConstRow x, const Matrix& frame, Polyhedron& steps) const {
  for (std::size_t i = 0; i < dim(); ++i) {
    Vector normal = frame.column(i);
    steps.add(normal, upper_[i] - x[i]);
    scale(normal, -1.0);
    steps.add(normal, x[i] - lower_[i]);
  }
}

void Area::add_screen(ConstRow x, const Matrix& frame, double overshoot, Polyhedron& steps) const {
  const Vector rows = screened(x);
  if (rows.empty()) return;
  // Along the axes one side is always within the walls.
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
    for (std::size_t i = 0; i < dim(); ++i)
      rounding += 4 * kEpsilon * std::abs(gradients[j][i] * x[i]);
    steps.add(times(frame, gradients[j]), -rows[j] - overshoot * std::max(rows[j], 0.0) - rounding);
  }
}

void Area::repair(ConstRow x, const Matrix& frame, Vector& step) const {
  if (!task_.screen) return;
  double overshoot = 1e-3;
  for (int round = 0; round < kMostRepairs; ++round) {
    const Vector reached = moved(x, combine(frame, step));
    if (allows(reached)) return;
    Polyhedron changes;
    add_screen(reached, frame, overshoot, changes);
    add_walls(reached, frame, changes);
    const auto change = project(Vector(dim()), changes);
    if (!change) return;
    add(step, 1.0, change->point);
    overshoot = std::min(kMostOvershoot, 4 * overshoot);
  }
}

void Area::state(const Fields& fields) {
  fields("lower", lower_);
  fields("upper", upper_);
  fields("start", start_);
  fields("scales", scales_);
}

}  // namespace kbo::models
