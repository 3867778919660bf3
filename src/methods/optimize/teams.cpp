// Populations of all sizes run side by side, where one worker would try them in turn. The
// constants are tuned on bbob; docs/comparison.md has the figures.
#include "methods/optimize/teams.hpp"

#include <algorithm>
#include <functional>

#include "methods/optimize/restart.hpp"

namespace kbo {
namespace {

constexpr std::int64_t kTrialSteps = 6;

/// A gradient beside the trial steps, or a small population.
std::int64_t smallest_team(std::size_t dim) {
  constexpr std::int64_t kLeastWorkers = 16;
  return std::max(kLeastWorkers, static_cast<std::int64_t>(dim) + kTrialSteps);
}

}  // namespace

std::int64_t workers_for_hessian(std::size_t dim) {
  return static_cast<std::int64_t>((dim + 1) * (dim + 2) / 2) + kTrialSteps + 2;
}

std::vector<std::int64_t> form_teams(const Setup& setup) {
  constexpr double kShareOfSmallTeams = 0.25;
  constexpr double kShareOfSmallTeamsWithStructure = 0.6;
  constexpr double kShareOfRest = 0.8;
  // In smallest teams.
  constexpr std::int64_t kLeastSplit = 10;
  const std::int64_t smallest = smallest_team(setup.dim());
  const std::int64_t all = setup.workers;
  if (setup.settings.particles || setup.settings.noisy) return {all};
  // While a local search waits for its slowest point, CMA-ES can use its workers.
  const bool is_overbooked = spares_slow_points(setup) && !has_structure(setup);
  if (all < 2 * smallest) return is_overbooked ? std::vector{all, all} : std::vector{all};

  const auto part = [](double share, std::int64_t count) {
    return static_cast<std::int64_t>(share * static_cast<double>(count));
  };
  std::vector<std::int64_t> teams;
  std::int64_t left = all;
  const auto form = [&](std::int64_t size) { left -= teams.emplace_back(size); };
  const std::int64_t for_small_teams = std::max(
      smallest,
      part(has_structure(setup) ? kShareOfSmallTeamsWithStructure : kShareOfSmallTeams, all));
  const std::int64_t for_hessian = workers_for_hessian(setup.dim());
  if (smallest < for_hessian && for_hessian <= for_small_teams) form(for_hessian);
  while (all - left + smallest <= for_small_teams && left >= 2 * smallest) form(smallest);
  if (is_overbooked) left += smallest;

  const auto largest =
      std::max(smallest, static_cast<std::int64_t>(largest_population(setup.dim())));
  while (left > 0) {
    const bool is_split = left > largest || left >= kLeastSplit * smallest;
    form(is_split ? std::min(largest, part(kShareOfRest, left)) : left);
  }
  std::ranges::sort(teams, std::greater());
  return teams;
}

}  // namespace kbo
