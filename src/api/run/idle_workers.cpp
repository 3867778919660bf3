#include "api/run/idle_workers.hpp"

#include <fmt/format.h>

#include "parallel/layout.hpp"
#include "problem/problem.hpp"

namespace kbo {
namespace {

/// An objective in this process may be so cheap that a few idle ranks are of no concern.
constexpr std::int64_t kFewRanks = 8;

std::string cause_of_idling(const Settings& settings, std::int64_t slots, std::int64_t ranks) {
  if (slots < ranks) {
    return fmt::format("only {} of the {} ranks will evaluate; raise {}", slots, ranks,
                       slots == settings.max_running ? "--max-running" : "--workers");
  }
  if (settings.method == Method::automatic) {
    const std::int64_t planned = settings.workers.value_or(settings.particles.value_or(1));
    if (planned >= slots) return "";
    // Only an executor of the Python package has more workers than there are ranks.
    const bool are_ranks = slots == ranks;
    return fmt::format(
        "auto plans for {} at a time, so the {} {} will often stand idle; add --workers {}",
        planned == 1 ? "one evaluation" : fmt::format("{} evaluations", planned), slots,
        are_ranks ? "ranks" : "workers", are_ranks ? "ranks" : std::to_string(slots));
  }
  if (!settings.particles) return "";
  const std::int64_t particles = *settings.particles;
  if (particles < slots) {
    return fmt::format("{} particles leave some of the {} workers idle; raise --particles",
                       particles, slots);
  }
  const std::int64_t pairs = Layout(particles, settings.cell_size, 1).cells();
  if (settings.method != Method::bird || 2 * pairs >= slots) return "";
  return fmt::format(
      "bird moves one pair of each cell at a time, so only {} of the {} workers will be busy and "
      "the rest idle; lower --cell-size or raise --particles",
      2 * pairs, slots);
}

}  // namespace

std::optional<Warning> idle_workers(const Problem& problem, const Settings& settings,
                                    std::int64_t slots, std::int64_t ranks) {
  if (!problem.make_workers) {
    if (ranks <= kFewRanks || !problem.objective->is_users_code()) return std::nullopt;
    slots = ranks;
  }
  std::string cause = cause_of_idling(settings, slots, ranks);
  return cause.empty() ? std::nullopt : std::optional(Warning{"idle", std::move(cause)});
}

std::optional<Warning> uneven_times(const Settings& settings, const Activity& activity) {
  // Below a second, the times say more about the machine than about the model.
  const bool is_uneven = activity.mean_seconds >= 1.0 && activity.done >= 10 * activity.slots &&
                         activity.spread_seconds > 0.4 * activity.mean_seconds;
  if (!is_uneven || activity.busy_share > 0.6 || activity.slots < kFewRanks ||
      settings.order == Order::arrival || settings.method != Method::automatic) {
    return std::nullopt;
  }
  const bool has_tried_copies = settings.overdue == 0.0;
  if (has_tried_copies && 20 * activity.won_by_copies >= activity.done) return std::nullopt;
  return Warning{
      "uneven-times",
      fmt::format("run times varied by {:.0f}%, and the workers were busy {:.0f}% of the time; {}",
                  100 * activity.spread_seconds / activity.mean_seconds, 100 * activity.busy_share,
                  has_tried_copies
                      ? "second starts were seldom quicker, so try --order arrival in place of "
                        "--overdue 0"
                      : "try --overdue 0 if the machine is the cause, or else --order arrival")};
}

}  // namespace kbo
