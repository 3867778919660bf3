#include <fmt/format.h>

#include <cmath>

#include "engine/loop.hpp"
#include "kbo/error.hpp"
#include "problem/problem.hpp"

// How a loop comes to its result.

namespace kbo {

void Loop::stop(StopReason reason) {
  reason_ = reason;
  if (reason == StopReason::interrupted) {
    is_abandoned_ = true;
    executor_->cancel();
  }
  if (phase_ != Phase::searching) return;
  phase_ = Phase::draining;
  batches_out_ = swarm_ != nullptr ? 0 : evaluator_.batches_out();
}

void Loop::abandon(StopReason reason) {
  is_abandoned_ = true;
  executor_->cancel();
  stop(reason);
}

std::int64_t Loop::evaluations_to_end() const {
  if (phase_ != Phase::searching) return 0;
  const std::int64_t wanted = ending_.wanted(
      setup_.settings.max_evaluations.value_or(std::max<std::int64_t>(counters_.evaluations, 1)));
  const auto batches = static_cast<std::int64_t>(swarm_ != nullptr ? 1 : batches_out_);
  return wanted == 0 ? 0 : wanted + batches * particle_count_;
}

// A batch that is out may be under way on some executor, so on all it is finished and counted.
bool Loop::drain() {
  while (evaluator_.batches_out() > 0) {
    if (!is_abandoned_ && !evaluator_.oldest_is_ready()) return false;
    const Passage& passage = take_oldest();
    for (std::size_t lane = 0; lane < passage.values.count; ++lane) {
      if (!passage.is_counted(lane)) continue;
      leftovers_.add(passage.batch.first + static_cast<Key>(lane), passage.values, passage.outputs,
                     lane);
    }
  }
  if (swarm_ != nullptr && is_in_step_) return_to_snapshot();
  is_in_step_ = false;
  fault_->raise_if_any(ranks_);
  begin_ending();
  return true;
}

bool Loop::close() {
  while (true) {
    const Ending::Status status =
        ending_.advance(is_abandoned_ || (goes_on_later_ && goes_on_later_(reason_)));
    if (status != Ending::Status::has_searched) return status == Ending::Status::done;
    agree({}, false);
    for (Monitor* monitor : monitors_) monitor->notify_closing(*this, agreed_);
    if (const auto reason = agreed_.reason_to_stop()) {
      stop(*reason);
      ending_.end_search();
    }
  }
}

Loop::Standing Loop::standing() const {
  if (phase_ < Phase::ending) return {counters_, best_};
  const Outcome so_far = ending_.so_far();
  Standing standing{counters_, ending_.best()};
  standing.counters.evaluations = so_far.evaluations;
  standing.counters.failed_evaluations = so_far.failed_evaluations;
  standing.counters.seconds = earlier_seconds_ + clock_.seconds();
  return standing;
}

const Finding& Loop::best_so_far() const { return count_.has_improved() ? count_.best : best_; }

Outcome Loop::search_outcome() const {
  Outcome outcome;
  set_best(outcome, best_so_far(), evaluator_.scorer());
  outcome.steps = std::max<std::int64_t>(counters_.step, 0);
  outcome.evaluations = counters_.evaluations + count_.tally.evaluations;
  outcome.failed_evaluations = counters_.failed_evaluations + count_.tally.failures;
  outcome.mean_particles = outcome.steps == 0 ? static_cast<double>(particle_count_)
                                              : static_cast<double>(counters_.particle_steps) /
                                                    static_cast<double>(outcome.steps);
  outcome.stop_reason = reason_;
  outcome.seed = setup_.settings.seed;
  if (swarm_ != nullptr) outcome.consensus_point = consensus_point();
  outcome.warnings = problem_->warnings;
  if (auto warning = sameness_.warning(outcome.evaluations - outcome.failed_evaluations)) {
    outcome.warnings.push_back(std::move(*warning));
  }
  return outcome;
}

void Loop::begin_ending() {
  const Finding& best = best_so_far();
  if (reason_ == StopReason::max_evaluations && has_reached_target(best.score)) {
    reason_ = StopReason::target;
  }
  Outcome outcome = search_outcome();
  const bool goes_on_later = goes_on_later_ && goes_on_later_(reason_);
  if (!best.score.has_value() && reason_ != StopReason::interrupted && !goes_on_later) {
    if (outcome.evaluations > 0) fail_for_lack_of_values(outcome.evaluations);
    if (best.score == Score()) throw Error("the time ran out before any evaluation had ended");
  }
  outcome.diverged = reason_ == StopReason::diverged || search_->has_diverged();
  std::vector<double> recommendation = consensus_point();
  if (counters_.step < 0) recommendation = best.point;
  ending_.begin(setup_, *search_, std::move(outcome), best, std::move(recommendation));
  phase_ = Phase::ending;
}

Outcome Loop::outcome() const {
  Outcome outcome = phase_ == Phase::done     ? ending_.result(reason_)
                    : phase_ == Phase::ending ? ending_.so_far()
                                              : ending_.added_to(search_outcome(), best_so_far());
  if (phase_ != Phase::done) outcome.stop_reason = StopReason::observer;
  outcome.seconds = counters_.seconds;
  if (outcome.diverged) {
    outcome.warnings.push_back(
        {"diverged", swarm_ != nullptr
                         ? "the swarm diverged, so the result is only the best point that it "
                           "passed; lower sigma1, sigma2 or epsilon"
                         : "the search diverged, so the result is only the best point that it "
                           "passed; the objective may have no minimum"});
  }
  if (!outcome.is_feasible() && outcome.violation < kInfinity) {
    outcome.warnings.push_back(
        {"infeasible", fmt::format("no feasible point was found; the one reported breaks the "
                                   "constraints least, by {:.6g}",
                                   *outcome.violation)});
  }
  // Only a swarm's consensus is a point in its own right.
  if (swarm_ == nullptr) {
    outcome.consensus_point = outcome.best_point;
    if (std::isfinite(outcome.best_value)) outcome.consensus_value = outcome.best_value;
  }
  return outcome;
}

void Loop::fail_for_lack_of_values(std::int64_t evaluations) const {
  const std::string own = executor_->failure_cause();
  const auto witness = static_cast<int>(ranks_.minimum(own.empty() ? Fault::kNone : ranks_.rank()));
  std::string cause = "the cause lies before the resume";
  if (witness != Fault::kNone) {
    cause = ranks_.broadcast(own, witness);
  } else if (problem_->objective && !problem_->objective->is_users_code()) {
    cause = problem_->objective->failure(0).cause;
  } else if (problem_->goal) {
    cause = "an output, a constraint or the value was not a finite number";
  }
  throw Error(fmt::format("all {} evaluations failed: {}", evaluations, cause));
}

}  // namespace kbo
