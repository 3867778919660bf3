#include "engine/setup.hpp"

#include <algorithm>

#include "problem/problem.hpp"
#include "problem/variable_encoding.hpp"

namespace kbo {
namespace {

template <class T>
std::vector<T> picked(const std::vector<T>& all, const std::vector<std::size_t>& places) {
  if (places.empty() || all.empty()) return all;
  std::vector<T> some(places.size());
  std::ranges::transform(places, some.begin(), [&](std::size_t k) { return all[k]; });
  return some;
}

/// Empty if all coordinates are free.
std::vector<std::size_t> free_coordinates(const Box& box) {
  std::vector<std::size_t> free;
  for (std::size_t k = 0; k < box.dim(); ++k) {
    if (box.upper[k] > box.lower[k]) free.push_back(k);
  }
  if (free.empty()) free.push_back(0);
  if (free.size() == box.dim()) free.clear();
  return free;
}

}  // namespace

std::vector<double> CoordinateMap::expanded(std::span<const double> point) const {
  if (free.empty()) return {point.begin(), point.end()};
  std::vector<double> all = fixed;
  for (std::size_t i = 0; i < free.size(); ++i) all[free[i]] = point[i];
  return all;
}

void CoordinateMap::expand(const Block& points, const Block& all) const {
  for (std::size_t k = 0, i = 0; k < all.dim; ++k) {
    if (free.empty() || (i < free.size() && free[i] == k)) {
      std::copy_n(points.row(i++), all.stride, all.row(k));
    } else {
      std::fill_n(all.row(k), all.stride, fixed[k]);
    }
  }
}

std::vector<double> CoordinateMap::values_of(std::span<const double> point) const {
  return legal_values(encoding, expanded(point));
}

std::optional<std::vector<double>> CoordinateMap::point_of(std::span<const double> values) const {
  std::optional<std::vector<double>> all(std::in_place, values.begin(), values.end());
  if (encoding != nullptr) all = encoding->encode(*all);
  for (std::size_t k = 0; all && k < fixed.size(); ++k) {
    if (!std::ranges::binary_search(free, k) && (*all)[k] != fixed[k]) all.reset();
  }
  return all ? std::optional(picked(*all, free)) : std::nullopt;
}

std::optional<std::vector<double>> Setup::point_within_walls(std::span<const double> values) const {
  const Box& walls = domain.walls;
  std::optional<std::vector<double>> point = map.point_of(values);
  for (std::size_t k = 0; point && k < point->size(); ++k) {
    if (!((*point)[k] >= walls.lower[k] && (*point)[k] <= walls.upper[k])) point.reset();
  }
  return point;
}

Setup setup_for(const Problem& problem, const Settings& settings, View view) {
  const SearchSpace& space = problem.space;
  CoordinateMap map{(view == View::values ? problem.rounding : problem.encoding).get()};
  if (view == View::free) map.free = free_coordinates(space.box);
  if (!map.free.empty()) map.fixed = space.box.lower;
  const auto own = [&](const Box& box) {
    return Box{picked(box.lower, map.free), picked(box.upper, map.free)};
  };

  Setup setup{.settings = settings,
              .domain = Domain(own(space.box), settings.boundary),
              .starting_region = own(space.region),
              .ranks = {},
              .guess = picked(space.guess, map.free),
              .kinds = picked(space.kinds, map.free),
              .size = space.size,
              .goal = problem.goal ? problem.goal->shape() : GoalShape(),
              .workers = settings.workers.value_or(settings.particles.value_or(1)),
              .map = map,
              .problem = &problem};
  if (settings.boundary != Boundary::none) setup.domain.walls = own(space.walls);
  if (space.spacing && view != View::values) {
    setup.spacing = [&space, free = map.free](std::size_t k, double x) {
      return space.spacing(free.empty() ? k : free[k], x);
    };
  }
  if (setup.goal.free_inequalities == 0) return setup;

  setup.screen = [&problem, map, shape = setup.goal](std::span<const double> point,
                                                     std::span<double> rows) {
    const std::vector<double> legal = map.values_of(point);
    BlockBuffer values(legal.size(), 1);
    BlockBuffer constraints(shape.constraints(), 1);
    values.view().write_point(0, legal.data());
    problem.goal->screen(values.view(), constraints.view());
    for (std::size_t j = 0; j < shape.free_inequalities; ++j) rows[j] = *constraints.view().row(j);
  };
  return setup;
}

}  // namespace kbo
