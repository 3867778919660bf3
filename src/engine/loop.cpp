// How the loop takes steps. Its result is in loop_outcome.cpp, and its state in loop_store.cpp.
#include "engine/loop.hpp"

#include <fmt/format.h>

#include <cmath>
#include <stdexcept>
#include <utility>

#include "engine/ledger.hpp"
#include "kbo/error.hpp"
#include "problem/problem.hpp"
#include "support/readable.hpp"

namespace kbo {
namespace {

/// A run gives up when this many evaluations have all failed.
constexpr std::int64_t kMostFailuresAtStart = 1000;

}  // namespace

Loop::Loop(const Problem& problem, Sequence sequence, Executor& executor, Communicator ranks,
           Fault& fault)
    : problem_(&problem),
      ranks_(std::move(ranks)),
      executor_(&executor),
      fault_(&fault),
      evaluator_(problem, sequence.parts.at(0).setup.settings, executor, sequence.remembers_points),
      budget_(sequence.parts[0].setup.settings.max_evaluations),
      observers_(std::move(sequence.observers)),
      judges_its_result_(sequence.judges_its_result) {
  for (Sequence::Part& part : sequence.parts) parts_.emplace_back(*this, std::move(part));
  now_.best.point = consensus_point();
}

bool Loop::advance() {
  if (!has_begun_) begin();
  while (current_ < parts_.size()) {
    if (!run_part() || !drain()) return false;
    begin_next_part();
  }
  return true;
}

void Loop::begin() {
  has_begun_ = true;
  clock_ = {};
  earlier_seconds_ = now_.counters.seconds;
  if (must_take_over_) take_over();
  now_.distinct_points = evaluator_.cache().count_points(
      [this](Key key) { return key < next_key_ || key >= kClosingKeys; });
  evaluator_.count_from(now_.counters.evaluations);
  evaluator_.restart_tally(now_.best.score, setup().ranks.rank());
  if (budget_.limit() && !search().step_cost()) {
    evaluator_.limit_calls(*budget_.limit() - budget_.calls().evaluations);
  }
  take_snapshot_if_due();
  decide_whether_to_stop();
}

/// Returns false while it waits for the executor, and true once the method has to stop.
bool Loop::run_part() {
  Part& part = parts_[current_];
  while (!is_stopping_) {
    if (part.step && part.step.is_done()) {
      end_step(part.step.take());
    } else if (has_heard_child_) {
      end_step(true);
    } else if (!unsubmitted_.empty()) {
      for (std::size_t i = 0; i < unsubmitted_.size() && !is_stopping_; ++i)
        submit(unsubmitted_[i]);
      unsubmitted_.clear();
    } else if (evaluator_.batches_out() == 0) {
      if (part.step) throw std::logic_error("a method waits, but for no evaluation");
      if (is_searching()) is_at_rest_ = false;
      part.step = part.algorithm->step(part.context);
    } else if (!hear_next()) {
      return false;
    }
  }
  return true;
}

/// Only a farm's ledger has the times from which a resume can tell the order.
bool Loop::hears_on_arrival() const {
  return setup().settings.order == Order::arrival && executor_->is_managed_by_root() &&
         !search().step_cost();
}

/// Returns false if the next batch is not ready.
bool Loop::hear_next() {
  if (PendingBatch* early = hears_on_arrival() ? evaluator_.favour_first_to_arrive() : nullptr) {
    hear_quorum(*early);
    return true;
  }
  if (evaluator_.oldest_is_cut()) {
    is_searching() ? stop(StopReason::max_evaluations) : void(is_stopping_ = true);
    return true;
  }
  if (!evaluator_.oldest_is_ready()) return false;
  hear();
  return true;
}

void Loop::ask(const BatchRef& batch) {
  if (batch->context->is_child()) return unsubmitted_.push_back(batch);
  submit(batch);
  hear_at_once();
}

void Loop::submit(const BatchRef& batch) {
  const auto count = static_cast<std::int64_t>(batch->results.size());
  if (lacks_time_ && is_searching() && count > 2 * now_.particle_count &&
      now_.counters.step >= std::max<std::int64_t>(stored_step_, 0) &&
      lacks_time_(batch->results.size())) {
    return stop(StopReason::time_limit);
  }
  evaluator_.submit(batch, std::exchange(next_key_, next_key_ + count));
  if (!is_searching()) budget_.note_closing_key(next_key_);
}

/// Spares a method a suspension, if the batch that it has just submitted is all that is out.
void Loop::hear_at_once() {
  if (evaluator_.batches_out() != 1 || is_stopping_) return;
  if (evaluator_.oldest_is_ready() && !evaluator_.oldest_is_cut()) hear();
}

BatchRef Loop::take_oldest() {
  const std::int64_t failures = evaluator_.tally().counted.failures;
  BatchRef batch = evaluator_.take_oldest();
  for (std::size_t i = 0; is_searching() && i < observers_.size(); ++i) observers_[i]->note(*batch);
  if (evaluator_.tally().counted.failures == failures ||
      setup().settings.on_failure != OnFailure::abort) {
    return batch;
  }
  // An executor has already spoken up for a failure that it could see.
  fault_->guard([&] {
    std::size_t lane = 0;
    while (!batch->is_counted(lane) || batch->results.score(lane).has_value()) ++lane;
    throw Error(abort_message(batch->values, lane, ranks_.rank(),
                              "an output, a constraint or the value was not a finite number"));
  });
  return batch;
}

void Loop::hear() {
  const BatchRef batch = take_oldest();
  if (batch->first == probe_key_ && batch->need == Need::repeat) return judge_probe(*batch);
  const bool had_quorum = std::exchange(batch->is_heard, true);
  Context* const context = batch->context;
  if (context == nullptr) {
    if (batch->waiter) batch->waiter.resume();
    return;
  }
  const Results& results = batch->results;
  if (is_searching()) {
    recorder_.note(results, setup(), recorder_.keeps_history ? recommendation() : ConstRow());
  }
  has_heard_child_ = had_quorum || context->is_child();
  if (had_quorum) return context->note_best(results, results.best_lane());
  context->note(*batch);
  context->wake(batch->waiter);
}

/// The method goes on, but the run's step comes only with the batch's last point.
void Loop::hear_quorum(PendingBatch& batch) {
  Context& context = *batch.context;
  const Results results = evaluator_.score_quorum(batch, context.setup().map);
  batch.is_heard = true;
  context.note(*results.owner);
  // The method may have ended by the time that the batch is counted.
  batch.context = &parts_[current_].context;
  if (batch.waiter) batch.early_results = results;
  context.wake(batch.waiter);
}

Agreement Loop::own_agreement(const LowestTwo& lowest) {
  Agreement own{evaluator_.tally(),
                lowest,
                executor_->take_timing(),
                {},
                fault_->occurred() ? ranks_.rank() : Fault::kNone};
  for (Monitor* monitor : monitors_) monitor->poll(own.requests);
  return own;
}

/// Takes what all ranks have merged. For a swarm that is divided, that includes their tallies.
void Loop::adopt(const Agreement& agreement) {
  has_agreed_ = true;
  if (agreement.faulty_rank != Fault::kNone) fault_->raise(ranks_, agreement.faulty_rank);
  executor_->learn(agreement.timing);
  postponed_.merge(agreement.requests);
  agreed_ = is_behind_ ? Requests() : std::exchange(postponed_, {});
  // Ranks that each run the whole method have each counted everything.
  if (parts_[current_].setup.ranks.size() > 1) evaluator_.tally() = agreement.tally;
}

/// The step's first collective.
LowestTwo Loop::agree(const LowestTwo& lowest) {
  Agreement agreement = own_agreement(lowest);
  ranks_.merge(std::span(&agreement, 1));
  adopt(agreement);
  return parts_[current_].setup.ranks.size() > 1 ? agreement.lowest : lowest;
}

/// A step of the run: one of the method's own, or one batch of a child of it.
void Loop::end_step(bool has_more) {
  has_heard_child_ = false;
  if (!has_more && !is_searching()) {
    is_stopping_ = true;
    return;
  }
  if (!has_agreed_) agree({});
  has_agreed_ = false;
  if (!is_searching()) {
    count_tally();
    for (Monitor* monitor : monitors_) monitor->notify_closing(*this, agreed_);
    if (const auto reason = agreed_.reason_to_stop()) stop(*reason);
    return;
  }

  note_search_step();
  // A method that has nothing more to do is replayed to its end, rather than stored there.
  is_at_rest_ = has_more && !parts_.front().step && evaluator_.batches_out() == 0;
  take_snapshot_if_due();
  if (now_.counters.step > stored_step_) {
    for (Monitor* monitor : monitors_) monitor->notify(*this, agreed_);
  }
  if (is_behind_) return;
  has_more ? decide_whether_to_stop() : stop(StopReason::complete);
}

void Loop::note_search_step() {
  const Tally& tally = evaluator_.tally();
  const StepFigures figures = std::exchange(recorder_.figures, {});
  Counters& counters = now_.counters;
  if (counters.step >= 0) counters.particle_steps += figures.points;
  counters.step += 1;
  counters.seconds = earlier_seconds_ + clock_.seconds();
  now_.particle_count = figures.points;
  now_.distinct_points += tally.new_points;
  now_.idle_points = tally.counted.evaluations > 0 ? 0 : now_.idle_points + figures.points;
  now_.outage.note_step(tally);
  now_.best_before = now_.best.score;
  count_tally();
  if (counters.evaluations >= kMostFailuresAtStart && !now_.best.score.has_value() &&
      counters.failed_evaluations == counters.evaluations) {
    throw Error(
        fmt::format("all {} evaluations failed: {}", counters.evaluations, failure_cause(false)));
  }
  if (!recorder_.keeps_history) return;
  const Scorer& scorer = evaluator_.scorer();
  recorder_.history.record(
      {counters.step, counters.evaluations, figures.points, scorer.value_of(now_.best.score.energy),
       scorer.value_of(figures.lowest_energy),
       std::sqrt(figures.squared_distances / static_cast<double>(figures.points))});
}

/// Moves the tally into the counts and the best point. What is heard after the search's last step
/// is kept apart, since a resume goes on from that step.
void Loop::count_tally() {
  const Tally& tally = evaluator_.tally();
  budget_.add_calls({tally.counted.evaluations - tally.replayed.evaluations,
                     tally.counted.failures - tally.replayed.failures},
                    !is_searching());
  const bool is_in_step = is_searching() && !is_stopping_;
  if (is_in_step) {
    now_.counters.evaluations += tally.counted.evaluations;
    now_.counters.failed_evaluations += tally.counted.failures;
  } else {
    after_last_step_.merge(tally.counted);
  }
  if (tally.has_improved()) {
    std::swap(is_in_step ? now_.best : best_after_last_step_, evaluator_.tally_best());
  }
  evaluator_.restart_tally(tally.best, setup().ranks.rank());
}

void Loop::decide_whether_to_stop() {
  if (!is_replaying()) {
    if (const auto reason = reason_to_stop()) return stop(*reason);
  }
  const auto& limit = budget_.limit();
  if (limit && !search().step_cost()) {
    evaluator_.limit_evaluations(budget_.search_limit(reserve_after(0, *limit)));
  }
  if (now_.outage.wants_probe() && now_.best.score.has_value()) probe_objective();
}

/// Evaluates the best point again after many crashes in a row. The call counts like any other.
void Loop::probe_objective() {
  now_.outage.note_probe();
  is_at_rest_ = false;
  const BatchRef batch = evaluator_.new_batch();
  const Block block = batch->hold_points(evaluator_.dim(), 1);
  block.write_point(0, now_.best.point.data());
  batch->need = Need::repeat;
  evaluator_.prepare(*batch, block, {});
  probe_key_ = next_key_++;
  evaluator_.submit(batch, probe_key_);
}

void Loop::judge_probe(const PendingBatch& batch) {
  Tally& tally = evaluator_.tally();
  if (tally.last_crash == probe_key_) {
    std::vector<double> point(evaluator_.dim());
    batch.values.read_point(0, point.data());
    throw Error(fmt::format(
        "the {} has stopped working: it failed {} times in a row, and then at ({}), where it had "
        "worked before: {}",
        problem_->subject, now_.outage.streak(), readable_coordinates(point), failure_cause(true)));
  }
  // All ranks have heard this one batch, and a divided swarm's tallies are added up.
  if (!setup().ranks.is_root()) tally.counted = tally.replayed = {};
}

void Loop::stop(StopReason reason) {
  reason_ = reason;
  is_stopping_ = true;
  if (reason != StopReason::interrupted) return;
  is_abandoned_ = true;
  executor_->cancel();
}

void Loop::abandon(StopReason reason) {
  if (!has_begun_) begin();
  is_abandoned_ = true;
  executor_->cancel();
  stop(reason);
}

/// A batch that is out may be under way on some executor, so on all it is finished and counted.
bool Loop::drain() {
  unsubmitted_.clear();
  while (evaluator_.batches_out() > 0) {
    if (!is_abandoned_ && !evaluator_.oldest_is_ready()) return false;
    take_oldest();
  }
  fault_->raise_if_any(ranks_);
  count_tally();
  return true;
}

void Loop::begin_next_part() {
  const bool skips_the_rest = is_abandoned_ || (goes_on_later_ && goes_on_later_(reason_));
  const std::int64_t evaluations = now_.counters.evaluations + after_last_step_.evaluations;
  if (is_searching()) {
    const bool is_at_limit =
        reason_ == StopReason::max_evaluations || reason_ == StopReason::max_steps;
    if (is_at_limit && reaches_target(best().score)) reason_ = StopReason::target;
    check_has_value();
    has_diverged_ = reason_ == StopReason::diverged || search().has_diverged();
    search_end_key_ = next_key_;
    if (!skips_the_rest) next_key_ = budget_.begin_ending(evaluations);
    evaluator_.keep_calls(is_stored_ && needs_ledger(*problem_));
    evaluator_.expect_replay_until(Budget::kUnlimited);
    if (budget_.limit()) evaluator_.limit_calls(*budget_.limit() - budget_.calls().evaluations);
  }
  current_ = skips_the_rest ? parts_.size() : current_ + 1;
  is_stopping_ = has_heard_child_ = false;
  now_.counters.seconds = earlier_seconds_ + clock_.seconds();
  evaluator_.count_from(evaluations);
  if (!budget_.limit()) return;
  evaluator_.limit_evaluations(budget_.closing_limit(reserve_after(current_, *budget_.limit())));
}

std::int64_t Loop::reserve_after(std::size_t part, std::int64_t budget) const {
  std::int64_t sum = 0;
  while (++part < parts_.size()) sum += parts_[part].algorithm->reserve(budget);
  return sum;
}

}  // namespace kbo
