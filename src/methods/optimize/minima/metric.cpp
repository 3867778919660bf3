#include "methods/optimize/minima/metric.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "methods/optimize/local/local_search.hpp"
#include "methods/optimize/population.hpp"

namespace kbo::minima {

ScoredPoint point_at(const Results& results, std::size_t lane) {
  ScoredPoint point{Vector(results.points.dim), results.score(lane)};
  results.points.read_point(lane, point.x.data());
  return point;
}

bool is_above(Score a, Score b) {
  constexpr double kRounding = 1e-13;
  return shortfall(a, b) > kRounding * std::abs(b.is_feasible() ? b.energy : 0.0);
}

Metric::Metric(const Setup& setup)
    : setup_(setup),
      has_local_search_(suits(setup.domain.walls, setup.kinds, setup.goal)),
      reals_(local_problem(setup).free_coordinates()) {
  setup_.workers = 1;
  for (std::size_t k = 0; k < dim(); ++k) {
    if (is_discrete(setup, k)) discretes_.push_back(k);
  }
}

double Metric::distance(ConstRow a, ConstRow b) const {
  return std::sqrt(domain().squared_distance(a.data(), b.data()));
}

bool Metric::have_same_discretes(ConstRow a, ConstRow b) const {
  return std::ranges::all_of(discretes_, [&](std::size_t k) { return a[k] == b[k]; });
}

double Metric::resolution() const {
  constexpr double kUsual = 1e-4;
  // Between two points on a curved constraint there is always a hill, however near they are.
  constexpr double kWithConstraints = 1e-3;
  return setup().goal.constraints() > 0 ? kWithConstraints : kUsual;
}

bool Metric::are_same_place(ConstRow a, ConstRow b) const {
  const double least = resolution();
  const auto is_near = [&](std::size_t k) {
    return std::abs(a[k] - b[k]) * domain().scale[k] < least;
  };
  return std::ranges::all_of(reals_, is_near) && have_same_discretes(a, b);
}

Vector Metric::legal(Vector x) const {
  const Box& walls = domain().walls;
  const Box& box = domain().box;
  for (const std::size_t k : reals_) x[k] = std::clamp(x[k], walls.lower[k], walls.upper[k]);
  for (const std::size_t k : discretes_) {
    const Box& sides = setup().kinds[k] == Coordinate::choice ? box : walls;
    x[k] =
        std::min(std::max(std::round(x[k]), std::ceil(sides.lower[k])), std::floor(sides.upper[k]));
  }
  return x;
}

Vector Metric::between(ConstRow a, ConstRow b, double share) const {
  Vector x(a.begin(), a.end());
  for (const std::size_t k : reals_) x[k] += share * (b[k] - a[k]);
  const auto moving = static_cast<double>(
      std::ranges::count_if(discretes_, [&](std::size_t k) { return a[k] != b[k]; }));
  double turn = 0.5;
  for (const std::size_t k : discretes_) {
    if (a[k] == b[k]) continue;
    const double steps = setup().kinds[k] == Coordinate::choice ? 1.0 : std::abs(b[k] - a[k]);
    x[k] += std::floor(share * steps + turn / moving) * ((b[k] - a[k]) / steps);
    turn += 1;
  }
  return legal(std::move(x));
}

Vector Metric::displaced(ConstRow x, double length, Draws& draws) const {
  Vector direction(reals_.size());
  for (double& entry : direction) entry = draws.normal();
  const double factor = length / norm(direction);
  const Box& walls = domain().walls;
  Vector moved(x.begin(), x.end());
  for (std::size_t i = 0; i < reals_.size(); ++i) {
    const std::size_t k = reals_[i];
    const double step = factor * direction[i] * domain().half_width[k];
    const bool has_room = x[k] + step >= walls.lower[k] && x[k] + step <= walls.upper[k];
    moved[k] += has_room ? step : -step;
  }
  return legal(std::move(moved));
}

Matrix Metric::neighbours(ConstRow x) const {
  // The number of pairs grows with the square of the number of integers.
  constexpr std::size_t kMostPaired = 8;
  const Box& walls = domain().walls;
  const Box& box = domain().box;
  Matrix points;
  std::vector<std::pair<std::size_t, double>> steps;
  const auto add = [&](std::size_t k, double value) {
    points.append(x);
    points[points.rows() - 1][k] = value;
  };
  for (const std::size_t k : discretes_) {
    if (setup().kinds[k] == Coordinate::choice) {
      for (std::int64_t choice = 0; static_cast<double>(choice) < box.upper[k]; ++choice) {
        if (static_cast<double>(choice) != x[k]) add(k, static_cast<double>(choice));
      }
      continue;
    }
    for (const double value : {x[k] - 1, x[k] + 1}) {
      if (value < walls.lower[k] || value > walls.upper[k]) continue;
      add(k, value);
      // A step in two on-off variables at once is not a small move.
      if (walls.upper[k] - walls.lower[k] > 2) steps.emplace_back(k, value);
    }
  }
  if (steps.size() > 2 * kMostPaired) return points;
  for (const auto& [k, value] : steps) {
    for (const auto& [other, others_value] : steps) {
      if (other <= k) continue;
      add(k, value);
      points[points.rows() - 1][other] = others_value;
    }
  }
  return points;
}

// The tolerance can be generous, since two minima are joined only once a path between them is
// found.
double Metric::tolerance(double energy) const {
  constexpr double kShareOfValue = 1e-12;
  constexpr double kShareOfDepth = 1e-5;
  const double rounding = kShareOfValue * std::abs(energy);
  // The depth is measured from the lower quartile of the starting points above this value.
  const auto higher = std::ranges::upper_bound(first_energies_, energy + rounding);
  if (higher == first_energies_.end()) return rounding;
  return rounding + kShareOfDepth * (higher[(first_energies_.end() - higher) / 4] - energy);
}

bool Metric::are_level(Score a, Score b) const {
  return a.is_feasible() && b.is_feasible() &&
         std::abs(a.energy - b.energy) <= tolerance(std::max(a.energy, b.energy));
}

void Metric::note_starting_points(const Results& results) {
  constexpr std::size_t kMostKept = 64;
  for (std::size_t lane = 0; lane < results.size(); ++lane) {
    if (first_energies_.size() == kMostKept) return;
    const double energy = results.energies[lane];
    if (energy == kInfinity) continue;
    first_energies_.insert(std::ranges::upper_bound(first_energies_, energy), energy);
  }
}

}  // namespace kbo::minima
