// When the search stops, and what the run reports.
#include <fmt/format.h>

#include <cmath>

#include "engine/loop.hpp"
#include "kbo/error.hpp"
#include "problem/problem.hpp"

namespace kbo {
namespace {

/// A search has stalled once this many points in a row were known or kept from the objective.
constexpr std::int64_t kMostIdlePoints = 1'000'000;

void set_best(Outcome& outcome, const Incumbent& best, const Scorer& scorer) {
  outcome.best_value = scorer.value_of(best.score.energy);
  outcome.best_point = best.point;
  outcome.best_outputs = best.outputs;
  if (scorer.shape().constraints() == 0) return;
  outcome.violation = scorer.missed_by(best.score, best.point, best.outputs);
}

void add_warnings_of_any_method(Outcome& outcome, const Setup& setup, bool is_over,
                                std::int64_t crashes_at_end) {
  std::vector<Warning>& warnings = outcome.warnings;
  const bool is_search = setup.settings.question == Question::run;
  const bool has_mostly_failed = 2 * outcome.failed_evaluations > outcome.evaluations;
  // Where most points fail, a search has seen little of the space. An exploration and a sampler say
  // for themselves what failures mean to them.
  if (is_over && has_mostly_failed && is_search) {
    warnings.push_back(
        {"failures",
         fmt::format("{} of {} evaluations failed, so a better point may have been "
                     "missed; narrow the bounds, or see the cause with --on-failure abort",
                     outcome.failed_evaluations, outcome.evaluations)});
  } else if (is_over && !has_mostly_failed && crashes_at_end >= OutageWatch::kFewestForOutage) {
    warnings.push_back(
        {"failures",
         fmt::format("the search's last {} evaluations all failed, so the objective may "
                     "have stopped working; a resume with a higher limit repeats them",
                     crashes_at_end)});
  }
  if (outcome.diverged && std::ranges::count(warnings, "diverged", &Warning::kind) == 0) {
    warnings.push_back({"diverged",
                        "the search diverged, so the result is only the best point that it "
                        "passed; the objective may have no minimum"});
  }
  if (!outcome.is_feasible() && outcome.violation < kInfinity) {
    const bool reports_point = is_search && !setup.problem->objectives;
    warnings.push_back(
        {"infeasible", fmt::format("no feasible point was found; {} by {:.6g}",
                                   reports_point ? "the one reported breaks the constraints least,"
                                                 : "the nearest breaks the constraints",
                                   *outcome.violation)});
  }
}

}  // namespace

// Reasons that finish a run come before those that only cut it short.
std::optional<StopReason> Loop::reason_to_stop() const {
  const Settings& settings = setup().settings;
  const Counters& counters = now_.counters;
  if (counters.step < 0) return std::nullopt;
  // A pipelined swarm may have taken the next step before it hears of the target, so it always
  // does.
  if (reaches_target(settings.pipeline ? now_.best_before : best().score)) {
    return StopReason::target;
  }
  const std::optional<StopReason> own = search().reason_to_stop();
  if (setup().size && now_.distinct_points >= *setup().size &&
      (!judges_its_result_ || own == StopReason::stalled)) {
    return StopReason::exhausted;
  }
  if (own) return own;
  if (now_.idle_points >= kMostIdlePoints) return StopReason::stalled;
  if (settings.steps && counters.step >= *settings.steps) return StopReason::max_steps;
  if (const auto& limit = budget_.limit()) {
    const std::optional<std::int64_t> cost = search().step_cost();
    const std::int64_t probes = now_.outage.wants_probe() ? 1 : 0;
    if (cost &&
        counters.evaluations + *cost + probes > budget_.search_limit(reserve_after(0, *limit))) {
      return StopReason::max_evaluations;
    }
  }
  return agreed_.reason_to_stop();
}

bool Loop::reaches_target(const Score& score) const {
  const auto& target = setup().settings.target;
  if (!target || judges_its_result_) return false;
  return score.is_feasible() && score.energy <= evaluator_.scorer().value_of(*target);
}

void Loop::check_has_value() {
  const Score& score = best().score;
  if (score.has_value() || reason_ == StopReason::interrupted ||
      (goes_on_later_ && goes_on_later_(reason_))) {
    return;
  }
  const auto [evaluations, failures] = calls();
  if (evaluations > 0 && failures == evaluations) {
    throw Error(fmt::format("all {} evaluations failed: {}", evaluations, failure_cause(false)));
  }
  if (reason_ == StopReason::time_limit && evaluations == 0 && score == Score())
    throw Error("the time ran out before any evaluation had ended");
}

/// Collective.
std::string Loop::failure_cause(bool wants_latest) const {
  const FailureCauses causes = executor_->failure_causes();
  const std::string& own = wants_latest ? causes.latest : causes.first;
  const auto witness = static_cast<int>(ranks_.minimum(own.empty() ? Fault::kNone : ranks_.rank()));
  if (witness != Fault::kNone) return ranks_.broadcast(own, witness);
  if (problem_->objective && !problem_->objective->is_users_code()) {
    return problem_->objective->failure(0).cause;
  }
  return problem_->goal ? "an output, a constraint or the value was not a finite number"
                        : "the cause lies before the resume";
}

const Incumbent& Loop::best() const {
  if (has_begun_ && evaluator_.tally().has_improved()) return evaluator_.tally_best();
  return best_after_last_step_.score < now_.best.score ? best_after_last_step_ : now_.best;
}

EvaluationCount Loop::calls() const {
  const Tally& tally = evaluator_.tally();
  EvaluationCount all = budget_.calls();
  all.merge({tally.counted.evaluations - tally.replayed.evaluations,
             tally.counted.failures - tally.replayed.failures});
  return all;
}

Counters Loop::standing() const {
  Counters counters = now_.counters;
  if (is_searching()) return counters;
  counters.evaluations = calls().evaluations;
  counters.failed_evaluations = calls().failures;
  counters.seconds = earlier_seconds_ + clock_.seconds();
  return counters;
}

std::span<const double> Loop::recommendation() const {
  const std::span<const double> own = search().recommendation();
  return own.empty() ? parts_.front().context.progress().best_point : own;
}

std::vector<double> Loop::consensus() const { return setup().map.expanded(recommendation()); }

std::vector<double> Loop::consensus_point() const {
  return setup().map.values_of(recommendation());
}

const Swarm& Loop::particles() const {
  const Swarm* own = search().particles();
  return own != nullptr ? *own : recorder_.latest_batch;
}

std::vector<Warning> Loop::warnings() const {
  std::vector<Warning> all;
  for (const auto& observer : observers_) {
    if (auto warning = observer->warning()) all.push_back(std::move(*warning));
  }
  return all;
}

std::int64_t Loop::evaluations_to_end() const {
  if (!is_searching() || is_stopping_) return 0;
  const std::int64_t wanted = reserve_after(
      0, budget_.limit().value_or(std::max<std::int64_t>(now_.counters.evaluations, 1)));
  const auto batches = std::max<std::int64_t>(
      search().step_cost() ? 0 : static_cast<std::int64_t>(evaluator_.batches_out()), 1);
  return wanted == 0 ? 0 : wanted + batches * now_.particle_count;
}

Outcome Loop::outcome_of_search() const {
  const Counters& counters = now_.counters;
  Outcome outcome;
  set_best(outcome, best(), evaluator_.scorer());
  outcome.consensus_point = counters.step < 0 ? outcome.best_point : consensus_point();
  outcome.steps = std::max<std::int64_t>(counters.step, 0);
  outcome.evaluations = calls().evaluations;
  outcome.failed_evaluations = calls().failures;
  outcome.mean_particles = outcome.steps == 0 ? static_cast<double>(now_.particle_count)
                                              : static_cast<double>(counters.particle_steps) /
                                                    static_cast<double>(outcome.steps);
  outcome.stop_reason = reason_;
  outcome.diverged = has_diverged_;
  outcome.seed = setup().settings.seed;
  outcome.seconds = counters.seconds;
  return outcome;
}

Outcome Loop::outcome() const {
  const bool is_over = current_ == parts_.size();
  Outcome outcome = outcome_of_search();
  set_best(outcome, best_of_all_launches(), evaluator_.scorer());
  if (!is_over) outcome.stop_reason = StopReason::observer;
  outcome.warnings = problem_->warnings;
  for (Warning& warning : warnings()) outcome.warnings.push_back(std::move(warning));

  // A method whose consensus is a point in its own right reports it.
  outcome.consensus_point.clear();
  for (std::size_t i = 0; i < (is_over ? parts_.size() : 1); ++i) {
    parts_[i].algorithm->report(outcome);
  }
  for (const auto& observer : observers_) observer->report(outcome);
  if (outcome.consensus_point.empty()) {
    outcome.consensus_point = outcome.best_point;
    if (std::isfinite(outcome.best_value)) outcome.consensus_value = outcome.best_value;
  }
  add_warnings_of_any_method(outcome, setup(), is_over, now_.outage.streak());
  return outcome;
}

}  // namespace kbo
