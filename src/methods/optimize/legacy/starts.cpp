#include "methods/optimize/legacy/starts.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace kbo::portfolio {

Draws restart_draws(const Start& start) {
  return Draws({start.shared.setup.settings.seed, Purpose::restart, 0, start.id});
}

Extent opening_extent(const Start& start) {
  constexpr double kHalfWidthOfPointRegion = 0.1;
  const Shared& shared = start.shared;
  const Box& region = shared.setup.starting_region;
  // In many dimensions the best of a few random points is further from the minimiser than the
  // middle is.
  const double pull =
      shared.best_was_given ? 1.0 : 1 / std::sqrt(static_cast<double>(shared.dim()));
  const bool has_point = shared.best_was_given || shared.best < Score{};
  Draws draws = restart_draws(start);
  Extent extent;
  for (std::size_t k = 0; k < shared.dim(); ++k) {
    const double middle = std::midpoint(region.lower[k], region.upper[k]);
    const double toward = has_point ? shared.best_point[k]
                                    : std::lerp(region.lower[k], region.upper[k], draws.uniform());
    extent.centre.push_back(std::lerp(middle, toward, pull));
    extent.widths.push_back(region.lower[k] < region.upper[k]
                                ? region.upper[k] - middle
                                : kHalfWidthOfPointRegion * shared.setup.domain.half_width[k]);
  }
  return extent;
}

Extent around_best_point(const Shared& shared, double width) {
  Extent extent{shared.best_point, shared.setup.domain.half_width};
  for (double& each : extent.widths) each *= width;
  return extent;
}

Extent around_elites(const Shared& shared) {
  constexpr double kWidthPerDeviation = 0.5;
  const Domain& domain = shared.setup.domain;
  const std::span<const Elites::Elite> elites = shared.elites.all();
  const auto mean_of = [&](auto term) {
    double sum = 0.0;
    for (std::size_t i = 0; i < elites.size(); ++i)
      sum += shared.elites.weight(i) * term(elites[i].point);
    return sum;
  };
  Extent extent;
  for (std::size_t k = 0; k < domain.dim(); ++k) {
    extent.centre.push_back(std::clamp(mean_of([&](const auto& x) { return x[k]; }),
                                       domain.walls.lower[k], domain.walls.upper[k]));
  }
  // So few points say little of one coordinate, so half of each variance is the mean of all.
  const double common = mean_of([&](const auto& x) {
                          return domain.squared_distance(x.data(), extent.centre.data());
                        }) /
                        static_cast<double>(domain.dim());
  for (std::size_t k = 0; k < domain.dim(); ++k) {
    const double own = mean_of(
        [&](const auto& x) { return std::pow((x[k] - extent.centre[k]) * domain.scale[k], 2); });
    extent.widths.push_back(kWidthPerDeviation * std::sqrt((own + common) / 2) *
                            domain.half_width[k]);
  }
  return extent;
}

Extent random_extent(const Shared& shared, double width, Draws& draws) {
  const Domain& domain = shared.setup.domain;
  Extent extent;
  for (std::size_t k = 0; k < domain.dim(); ++k) {
    const double lower = domain.box.lower[k];
    const double upper = domain.box.upper[k];
    const double offset = (1 - width) * domain.half_width[k] * (2 * draws.uniform() - 1);
    extent.centre.push_back(std::clamp(std::midpoint(lower, upper) + offset, lower, upper));
    extent.widths.push_back(width * domain.half_width[k]);
  }
  return extent;
}

Extent random_extent_of_any_magnitude(const Shared& shared, double width, Draws& draws) {
  constexpr double kShareByMagnitude = 0.5;
  constexpr double kMostDecades = 3;
  constexpr double kWidthPerMagnitude = 0.3;
  Extent extent = random_extent(shared, width, draws);
  if (draws.uniform() >= kShareByMagnitude || !shared.parts.magnitudes) return extent;
  const double decades = kMostDecades * draws.uniform();
  for (std::size_t k = 0; k < shared.dim(); ++k) {
    const double lower = shared.setup.domain.box.lower[k];
    const double upper = shared.setup.domain.box.upper[k];
    if (lower < 0.0 && upper > 0.0) continue;
    const double offset = (upper - lower) * std::pow(10.0, -decades * draws.uniform());
    extent.centre[k] = std::clamp(lower >= 0.0 ? lower + offset : upper - offset, lower, upper);
    extent.widths[k] = kWidthPerMagnitude * offset;
  }
  return extent;
}

}  // namespace kbo::portfolio
