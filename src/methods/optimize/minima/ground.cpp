#include "methods/optimize/minima/ground.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "methods/optimize/legacy_local/local_search.hpp"

namespace kbo::minima {

Site site_at(const PointBatch& batch, std::size_t lane) {
  Site site{Vector(batch.points.dim), batch.score(lane)};
  batch.points.read_point(lane, site.x.data());
  return site;
}

// Workers are fed by descents side by side, which wastes less than speculation within one.
Ground::Ground(const Setup& setup)
    : shared_(setup, {}),
      task_{setup.domain.walls, setup.kinds, setup.goal, setup.screen},
      has_models_(models::suits(task_.walls, task_.kinds, task_.goal)),
      reals_(task_.free_coordinates()) {
  for (std::size_t k = 0; k < dim(); ++k) {
    if (shared_.is_discrete(k)) discretes_.push_back(k);
  }
}

Stream Ground::stream(std::int64_t expedition, Purpose purpose, std::int64_t step) const {
  // The portfolio's rounds have the lower half of the cells.
  constexpr std::int64_t kHalf = std::int64_t{1} << 31;
  return {setup().settings.seed, purpose, step, kHalf + expedition % kHalf};
}

double Ground::distance(ConstRow a, ConstRow b) const {
  return std::sqrt(domain().squared_distance(a.data(), b.data()));
}

bool Ground::have_same_discretes(ConstRow a, ConstRow b) const {
  return std::ranges::all_of(discretes_, [&](std::size_t k) { return a[k] == b[k]; });
}

// Between two points on a curved constraint there is always a hill, however near they are.
double Ground::resolution() const { return setup().goal.constraints() > 0 ? 1e-3 : 1e-4; }

bool Ground::are_same_place(ConstRow a, ConstRow b) const {
  const double least = resolution();
  const auto is_near = [&](std::size_t k) {
    return std::abs(a[k] - b[k]) * domain().scale[k] < least;
  };
  return std::ranges::all_of(reals_, is_near) && have_same_discretes(a, b);
}

Vector Ground::legal(Vector x) const {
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

Vector Ground::between(ConstRow a, ConstRow b, double share) const {
  Vector x(a.begin(), a.end());
  for (const std::size_t k : reals_) x[k] += share * (b[k] - a[k]);
  const auto movers = static_cast<double>(
      std::ranges::count_if(discretes_, [&](std::size_t k) { return a[k] != b[k]; }));
  double turn = 0.5;
  for (const std::size_t k : discretes_) {
    if (a[k] == b[k]) continue;
    const double steps = setup().kinds[k] == Coordinate::choice ? 1.0 : std::abs(b[k] - a[k]);
    x[k] += std::floor(share * steps + turn / movers) * ((b[k] - a[k]) / steps);
    turn += 1;
  }
  return legal(std::move(x));
}

Vector Ground::displaced(ConstRow x, double length, Draws& draws) const {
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

Matrix Ground::neighbours(ConstRow x) const {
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
      for (std::int64_t word = 0; static_cast<double>(word) < box.upper[k]; ++word) {
        if (static_cast<double>(word) != x[k]) add(k, static_cast<double>(word));
      }
      continue;
    }
    for (const double value : {x[k] - 1, x[k] + 1}) {
      if (value < walls.lower[k] || value > walls.upper[k]) continue;
      add(k, value);
      // Switches have no diagonal between them.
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

bool Ground::is_above(Score a, Score b) {
  constexpr double kRounding = 1e-13;
  return portfolio::shortfall(a, b) > kRounding * std::abs(b.is_feasible() ? b.energy : 0.0);
}

// It can be generous, since points are joined only once a path between them is found.
double Ground::tolerance(double energy) const {
  constexpr double kShareOfValue = 1e-12;
  constexpr double kShareOfDepth = 1e-5;
  const double rounding = kShareOfValue * std::abs(energy);
  // The depth is measured from the lower quartile of the random points above it.
  const auto higher = std::ranges::upper_bound(first_energies_, energy + rounding);
  if (higher == first_energies_.end()) return rounding;
  return rounding + kShareOfDepth * (higher[(first_energies_.end() - higher) / 4] - energy);
}

bool Ground::are_level(Score a, Score b) const {
  return a.is_feasible() && b.is_feasible() &&
         std::abs(a.energy - b.energy) <= tolerance(std::max(a.energy, b.energy));
}

void Ground::note_random(const PointBatch& batch) {
  constexpr std::size_t kMostKept = 64;
  for (std::size_t lane = 0; lane < batch.points.count; ++lane) {
    if (first_energies_.size() == kMostKept) return;
    const double energy = batch.energies[lane];
    if (energy == kInfinity) continue;
    first_energies_.insert(std::ranges::upper_bound(first_energies_, energy), energy);
  }
}

void HillTest::start(const Site& a, const Site& b, Care care) {
  // Shares of the way from the worse end, uneven so that no lattice of minima hides its hills. The
  // last are near enough to find the side of a shallow basin.
  constexpr std::array kShares = {0.45, 0.17, 0.76, 0.06, 0.31, 0.61, 0.91, 0.02, 0.005, 0.001};
  constexpr std::size_t kQuickShares = 3;
  const auto& [better, worse] = b.score < a.score ? std::tie(b, a) : std::tie(a, b);
  points_.clear();
  next_ = 0;
  worse_ = worse.score;
  has_hill_ = false;
  for (const double share :
       std::span(kShares).first(care == Care::quick ? kQuickShares : kShares.size())) {
    const Vector x = ground_->between(worse.x, better.x, share);
    if (x != worse.x && x != better.x) points_.append(x);
  }
}

Request HillTest::ask() const {
  Request request;
  request.points.append(points_[next_]);
  return request;
}

void HillTest::tell(const PointBatch& batch) {
  has_hill_ = Ground::is_above(batch.score(0), worse_);
  next_ += 1;
}

void HillTest::state(const Fields& fields) {
  fields("points", points_);
  fields("next", next_);
  portfolio::score_field(fields, "worse", worse_);
  fields("has_hill", has_hill_);
}

}  // namespace kbo::minima
