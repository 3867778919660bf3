#include "cli/console.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "cli/printing.hpp"
#include "cli/signals.hpp"
#include "engine/loop.hpp"

namespace kbo {
namespace {

std::string best_text(const Loop& loop, const Score& score, bool maximizes) {
  if (std::string own = loop.status(); !own.empty()) return own;
  if (!score.has_value()) return "no value yet";
  return fmt::format("best {:.6g}{}", maximizes ? -score.energy : score.energy,
                     score.is_feasible() ? "" : " (infeasible)");
}

}  // namespace

void Console::poll(Requests& own) { own.interrupt |= stop_was_requested(); }

void Console::warn(const Warning& warning) {
  progress_.clear();
  remark("warning: " + warning.text);
  said_.push_back(warning);
}

void Console::notify(const Loop& loop, Requests& /*agreed*/) {
  if (earlier_ || !progress_.is_due()) return;
  show(loop.counters().step, loop.counters().evaluations,
       fmt::format("step {}  {}  evaluations {}", readable_count(loop.counters().step),
                   best_text(loop, loop.best().score, settings_->maximize),
                   readable_count(loop.counters().evaluations)));
}

void Console::wait(const Loop& loop, const Executor& executor) {
  if (!earlier_) earlier_ = loop.calls();
  if (!call_->talks()) return;
  mention_straggler(executor);
  if (!progress_.is_due()) return;
  const Activity now = executor.activity().value();
  const Counters& counters = loop.counters();
  // The executor knows of evaluations that the search has yet to be told.
  const std::int64_t done = std::max(counters.evaluations, earlier_->evaluations + now.done);
  const std::int64_t failed =
      std::max(counters.failed_evaluations, earlier_->failures + now.failed);
  const Score best = std::min(loop.best().score, now.best);
  show(counters.step, done,
       fmt::format("{} done  {} running  {} failed  {}  {:.0f}% busy", readable_count(done),
                   now.running, readable_count(failed), best_text(loop, best, settings_->maximize),
                   100 * now.busy_share));
}

void Console::mention_straggler(const Executor& executor) {
  constexpr double kSecondsBetweenLooks = 0.25;
  constexpr double kLeastSeconds = 2.0;
  constexpr double kTimesTheMean = 10.0;
  constexpr std::int64_t kLeastDone = 4;
  if (since_look_.seconds() < kSecondsBetweenLooks) return;
  since_look_ = {};
  const Activity now = executor.activity().value();
  if (now.done < kLeastDone ||
      now.oldest_seconds < std::max({kLeastSeconds, kTimesTheMean * now.mean_seconds,
                                     2 * now.longest_seconds, straggler_seconds_})) {
    return;
  }
  straggler_seconds_ = 4 * now.oldest_seconds;
  progress_.clear();
  remark(fmt::format(
      "Evaluation {} has been running for {}, far longer than the others' mean of {}; "
      "--evaluation-timeout would end it.",
      now.oldest_key, readable_seconds(now.oldest_seconds), readable_seconds(now.mean_seconds)));
}

void Console::show(std::int64_t step, std::int64_t evaluations, std::string_view text) {
  progress_.show(share_of_limits(*settings_, step, evaluations, call_->clock.seconds()), text);
}

std::optional<double> share_of_limits(const Settings& settings, std::int64_t step,
                                      std::int64_t evaluations, double seconds) {
  std::optional<double> share;
  const auto consider = [&](auto spent, auto limit) {
    if (!limit || *limit == 0) return;
    share = std::max(share.value_or(0.0), static_cast<double>(spent) / static_cast<double>(*limit));
  };
  consider(step, settings.steps);
  consider(evaluations, settings.max_evaluations);
  consider(seconds, settings.time_limit);
  return share;
}

}  // namespace kbo
