// The constants are tuned on the suites of docs/comparison.md.
#include "methods/optimize/restart.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace kbo {

bool Restart::should_yield() const {
  constexpr double kGraceBatches = 300;
  constexpr double kGracePointsPerDim = 600;
  constexpr double kShareOfOthers = 0.3;
  const auto points = static_cast<double>(own().points);
  const double batch = points / static_cast<double>(std::max<std::int64_t>(own().batches, 1));
  const double grace =
      std::max(kGraceBatches * batch, kGracePointsPerDim * static_cast<double>(dim()));
  return points > grace + kShareOfOthers * static_cast<double>(points_of_others());
}

bool Restart::has_overstayed() const {
  constexpr std::int64_t kGraceBatches = 200;
  constexpr std::int64_t kMostTimesOthers = 2;
  return own().batches > kGraceBatches && own().points > kMostTimesOthers * points_of_others();
}

double Restart::spared_share(std::size_t points) const {
  constexpr std::int64_t kLargestSmallTeam = 64;
  constexpr double kShareOfSmallTeam = 0.3;
  constexpr double kShareOfLargeTeam = 0.5;
  if (!spares_slow_points(setup())) return 0.0;
  const double share = workers() <= kLargestSmallTeam ? kShareOfSmallTeam : kShareOfLargeTeam;
  // Only the batch's last round has any such points.
  return share / std::max(1.0, static_cast<double>(points) / static_cast<double>(workers()));
}

std::size_t population_size(const Launch& launch, std::int64_t doublings, std::size_t least) {
  // A restart takes about this many generations, and should not outlast the run so far.
  constexpr std::int64_t kGenerations = 70;
  const Setup& setup = launch.board.setup;
  if (setup.workers == 1 || setup.settings.particles)
    return population_size(setup, doublings, least);
  const auto wanted = static_cast<std::int64_t>(serial_population(setup.dim(), doublings, least));
  const auto smallest = static_cast<std::int64_t>(serial_population(setup.dim(), 0, 0));
  const std::int64_t team = launch.workers;
  const auto rounds_for = [&](std::int64_t size) { return (size + 3 * team / 4) / team; };
  const std::int64_t rounds =
      std::min(rounds_for(wanted), 1 + launch.earlier_points / setup.workers / kGenerations);
  return std::min(
      largest_population(setup.dim()),
      static_cast<std::size_t>(team * std::max({rounds, rounds_for(smallest), std::int64_t{1}})));
}

Extent opening_extent(const Launch& launch, double width) {
  // Stands in for a starting region without width, in half-widths of the box.
  constexpr double kHalfWidthOfPointRegion = 0.1;
  const Blackboard& board = launch.board;
  const Box& region = board.setup.starting_region;
  // In many dimensions the best of a few random points is further from the minimiser than the
  // middle is.
  const double pull =
      board.began_at_given_point ? 1.0 : 1 / std::sqrt(static_cast<double>(board.dim()));
  const bool has_point = board.began_at_given_point || board.run.best < Score{};
  Draws draws(launch.context.random(Purpose::restart));
  Extent extent;
  for (std::size_t k = 0; k < board.dim(); ++k) {
    const double middle = std::midpoint(region.lower[k], region.upper[k]);
    const double toward = has_point ? board.run.best_point[k]
                                    : std::lerp(region.lower[k], region.upper[k], draws.uniform());
    const double half_width = region.lower[k] < region.upper[k]
                                  ? region.upper[k] - middle
                                  : kHalfWidthOfPointRegion * board.setup.domain.half_width[k];
    extent.centre.push_back(std::lerp(middle, toward, pull));
    extent.widths.push_back(width * half_width);
  }
  return extent;
}

}  // namespace kbo
