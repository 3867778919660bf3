#pragma once

#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "engine/counters.hpp"
#include "engine/evaluator.hpp"
#include "engine/observers/monitor.hpp"
#include "engine/observers/outage.hpp"
#include "engine/observers/step_recorder.hpp"
#include "engine/outcome.hpp"
#include "engine/records.hpp"
#include "engine/sequence.hpp"
#include "engine/swarm_context.hpp"
#include "parallel/fault.hpp"
#include "support/stopwatch.hpp"

namespace kbo {

/// All that a run needs to go on.
struct LoopState {
  FieldSet fields;
  History history;
  /// This rank's part of a swarm, or all of another method's latest batch.
  Swarm particles;
  /// Rows of Records that an earlier format kept beside the state.
  std::vector<double> earlier_calls{};
};

/// The one loop. It takes a method's steps, gives it the results in the order of asking, and ends
/// it by a stopping rule or a request; then it does the same for the next method of the sequence.
/// It never waits, but returns to its owner, who drives the executor. All of `ranks` call it
/// together.
///
/// A stored run is a snapshot from between two of the method's steps, and the results since then.
/// Loading goes back to the snapshot, and the steps up to the stored one are replayed in silence.
class Loop {
 public:
  /// `problem`, `executor` and `fault` must outlive the loop. The executor keeps an objective's
  /// exception in `fault`.
  Loop(const Problem& problem, Sequence sequence, Executor& executor, Communicator ranks,
       Fault& fault);
  Loop(const Loop&) = delete;
  Loop& operator=(const Loop&) = delete;

  // Before the first advance():

  void keep_history() { recorder_.keeps_history = recorder_.keeps_batch = true; }
  void keep_particles() { recorder_.keeps_batch = true; }
  /// Keeps the snapshots and the results that fields() needs in the middle of a step.
  void keep_snapshots();
  void watch(Monitors monitors) { monitors_ = std::move(monitors); }
  /// After a stop for which this holds the run is to go on later, so no closing method runs.
  void expect_resume(std::function<bool(StopReason)> holds) { goes_on_later_ = std::move(holds); }
  /// Is asked before a batch that is much larger than the one before.
  void check_time(std::function<bool(std::size_t points)> lacks_time) {
    lacks_time_ = std::move(lacks_time);
  }
  /// Takes in evaluations that were made elsewhere. Returns how many were legal points.
  std::size_t learn(const Records& known);
  /// Without `is_same_revision`, the stored method's state is of no use to today's. The run then
  /// keeps its counts and history, and today's method goes on from its best point.
  void load(LoopState stored, bool is_same_revision);
  /// After load(): takes in the ledger's records. Those that the stored state lacks are counted.
  void add_earlier_calls(const Records& records);
  /// Counts a call that was made outside the loop, under one of the kCheckKeys.
  void count_check(const Records& call);

  /// Goes on until it needs the executor, and returns true once the run has ended. Throws Error if
  /// no evaluation succeeds, or if the objective has stopped working.
  bool advance();
  /// Ends the run at the next advance(), without the evaluations that are under way.
  void abandon(StopReason reason);

  /// The result, or the best so far. The stop reason is `observer` until there is another.
  [[nodiscard]] Outcome outcome() const;
  /// The same before any method has reported, with the search's recommendation as its consensus.
  [[nodiscard]] Outcome outcome_of_search() const;
  /// The state to store, with stored_particles(). It leaves out the outputs of evaluations whose
  /// keys are in `keys_in_table`, a sorted list, since the same file has them.
  [[nodiscard]] FieldSet fields(std::span<const Key> keys_in_table = {}) const;
  [[nodiscard]] const Swarm& stored_particles() const;

  /// The search's setup, and its steps so far.
  [[nodiscard]] const Setup& setup() const { return parts_.front().setup; }
  [[nodiscard]] const Counters& counters() const { return now_.counters; }
  /// For observers: the same, with the evaluations of any closing methods.
  [[nodiscard]] Counters standing() const;
  /// Every call so far, over all launches.
  [[nodiscard]] EvaluationCount calls() const;
  /// With the evaluations since the last step, as far as this rank has heard them.
  [[nodiscard]] const Incumbent& best() const;
  /// Of this launch and all earlier ones, whose best a replay may not have come to.
  [[nodiscard]] const Incumbent& best_of_all_launches() const {
    return earlier_best_.score < best().score ? earlier_best_ : best();
  }
  [[nodiscard]] const History& history() const { return recorder_.history; }
  /// This rank's part of a swarm, or else the latest batch if that is kept.
  [[nodiscard]] const Swarm& particles() const;
  /// In the latest step.
  [[nodiscard]] std::int64_t particle_count() const { return now_.particle_count; }
  /// What the search recommends, in all coordinates of the search space and as legal values.
  [[nodiscard]] std::vector<double> consensus() const;
  [[nodiscard]] std::vector<double> consensus_point() const;
  [[nodiscard]] std::string status() const { return search().status(); }
  /// The observers' warnings so far.
  [[nodiscard]] std::vector<Warning> warnings() const;
  /// With those that a replay has yet to come to.
  [[nodiscard]] std::int64_t steps_taken() const {
    return std::max(now_.counters.step, stored_step_);
  }
  /// After load(): whether add_earlier_calls() has any use for a record.
  [[nodiscard]] bool needs_earlier_call(Key key) const {
    return key >= snapshot_.next_key || evaluator_.cache().lacks_outputs();
  }
  /// What it would take to come to a proper end from here; 0 once the search is over.
  [[nodiscard]] std::int64_t evaluations_to_end() const;
  [[nodiscard]] Evaluator& evaluator() { return evaluator_; }
  [[nodiscard]] Records no_records() const { return {evaluator_.dim(), evaluator_.kept_outputs()}; }

 private:
  friend class Context;
  friend class SwarmContext;

  /// Where the search stands after a step. A replay comes to the same figures.
  struct Position {
    void state(const Fields& fields);

    Counters counters{.step = -1};
    Incumbent best;
    /// Its score before the latest step.
    Score best_before;
    std::int64_t particle_count = 0;
    /// The different points so far, if the cache remembers them.
    std::int64_t distinct_points = 0;
    /// Points asked for since the last that needed an evaluation.
    std::int64_t idle_points = 0;
    OutageWatch outage;
  };

  struct Snapshot {
    FieldSet fields;
    Swarm particles;
    Key next_key = 0;
  };

  struct Part {
    Part(Loop& loop, Sequence::Part given)
        : setup(std::move(given.setup)), context(loop, setup), algorithm(given.make(context)) {}

    Setup setup;
    Context context;
    std::unique_ptr<Algorithm> algorithm;
    /// Its step under way. It stays if the method is stopped.
    Task<bool> step;
  };

  // loop.cpp
  [[nodiscard]] bool is_searching() const { return current_ == 0; }
  [[nodiscard]] bool is_replaying() const { return now_.counters.step < stored_step_; }
  [[nodiscard]] Algorithm& search() const { return *parts_.front().algorithm; }
  [[nodiscard]] std::span<const double> recommendation() const;
  [[nodiscard]] std::int64_t reserve_after(std::size_t part, std::int64_t budget) const;
  void begin();
  bool run_part();
  [[nodiscard]] bool hears_on_arrival() const;
  bool hear_next();
  void ask(const BatchRef& batch);
  void submit(const BatchRef& batch);
  void hear_at_once();
  void hear();
  void hear_quorum(PendingBatch& batch);
  BatchRef take_oldest();
  Agreement own_agreement(const LowestTwo& lowest);
  void adopt(const Agreement& agreement);
  LowestTwo agree(const LowestTwo& lowest);
  void end_step(bool has_more);
  void note_search_step();
  void count_tally();
  void decide_whether_to_stop();
  void probe_objective();
  void judge_probe(const PendingBatch& batch);
  void stop(StopReason reason);
  bool drain();
  void begin_next_part();

  // loop_outcome.cpp
  [[nodiscard]] std::optional<StopReason> reason_to_stop() const;
  [[nodiscard]] bool reaches_target(const Score& score) const;
  [[nodiscard]] std::string failure_cause(bool wants_latest) const;
  void check_has_value();

  // loop_store.cpp
  void snapshot_state(const Fields& fields);
  [[nodiscard]] bool can_take_snapshot() const;
  void take_snapshot_if_due();
  void take_over();
  FieldSet save(std::span<const Key> keys_in_table);

  const Problem* problem_;
  Communicator ranks_;
  Executor* executor_;
  Fault* fault_;
  Evaluator evaluator_;
  Budget budget_;
  std::vector<std::shared_ptr<ResultObserver>> observers_;
  bool judges_its_result_;
  StepRecorder recorder_;
  Monitors monitors_;
  std::function<bool(StopReason)> goes_on_later_;
  std::function<bool(std::size_t)> lacks_time_;

  Position now_;
  Key next_key_ = 0;
  Key search_end_key_ = 0;
  Key probe_key_ = -1;
  /// The search's and the closing methods' evaluations since its last step, and their best point.
  EvaluationCount after_last_step_;
  Incumbent best_after_last_step_;
  /// The best point of earlier launches, which a replay need not come to.
  Incumbent earlier_best_;

  Snapshot snapshot_;
  bool is_stored_ = false;
  bool keeps_snapshots_ = false;
  std::int64_t stored_step_ = -1;
  bool must_take_over_ = false;

  std::size_t current_ = 0;
  bool has_begun_ = false;
  /// The search is between two of its steps, with no batch out.
  bool is_at_rest_ = true;
  bool has_heard_child_ = false;
  bool has_agreed_ = false;
  bool is_stopping_ = false;
  bool is_abandoned_ = false;
  bool has_diverged_ = false;
  StopReason reason_ = StopReason::observer;
  Requests agreed_;
  /// The search has already evaluated its next step, so requests wait until that has been counted.
  bool is_behind_ = false;
  Requests postponed_;
  Stopwatch clock_;
  double earlier_seconds_ = 0.0;
  RowSum best_row_;

  /// These hold batches, so they must go before the evaluator does.
  std::vector<BatchRef> unsubmitted_;
  std::deque<Part> parts_;
};

}  // namespace kbo
