#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "engine/counters.hpp"
#include "engine/ending.hpp"
#include "engine/evaluator.hpp"
#include "engine/observers/history.hpp"
#include "engine/observers/monitor.hpp"
#include "engine/observers/sameness.hpp"
#include "methods/kinetic/swarm_search.hpp"
#include "parallel/fault.hpp"
#include "support/stopwatch.hpp"

namespace kbo {

/// All that a run needs to go on from between two steps.
struct LoopState {
  FieldSet fields;
  History history;
  /// This rank's part of a swarm, or all of another search's latest batch.
  Swarm particles;
};

using SearchMaker = std::function<std::unique_ptr<Search>(const Setup&)>;

/// The one loop: a search asks, an evaluator answers, and a rule or a request ends it. It never
/// waits, but returns to its owner, who drives the executor. All of `ranks` call it together.
class Loop {
 public:
  struct Parts {
    const Problem& problem;
    /// With the method's defaults filled in and `simd` resolved.
    const Settings& settings;
    Communicator ranks;
    Executor& executor;
    /// The executor, if it is one.
    Spread* spread;
    /// Where the executor keeps an objective's exception.
    Fault& fault;
    /// Empty for the method of the settings.
    SearchMaker make_search{};
  };

  /// The parts must outlive the loop.
  explicit Loop(const Parts& parts);
  Loop(const Loop&) = delete;
  Loop& operator=(const Loop&) = delete;

  // Before the first advance():

  /// Fills the history, at the cost of one more pass over the particles in each step.
  void keep_history() { keeps_history_ = keeps_particles_ = true; }
  void keep_particles() { keeps_particles_ = true; }
  /// Lets abandon() go back to a swarm's last whole step, at the cost of a copy in each.
  void keep_snapshots() { keeps_snapshots_ = true; }
  void watch(Monitors monitors) { monitors_ = std::move(monitors); }
  /// After a stop for which this holds the run is to go on later, so its epilogues are left out.
  void expect_resume(std::function<bool(StopReason)> holds) { goes_on_later_ = std::move(holds); }
  /// Is asked before a batch that is much larger than the one before.
  void check_time(std::function<bool(std::size_t points)> lacks_time) {
    lacks_time_ = std::move(lacks_time);
  }
  /// Takes in evaluations that were made elsewhere. Returns how many were legal points.
  std::size_t learn(const Records& known);
  /// `is_same_revision` is false for a state whose search is of no use to today's method.
  /// `since` are then any evaluations made after it.
  void load(LoopState stored, bool is_same_revision, const Records* since = nullptr);
  [[nodiscard]] Evaluator& evaluator() { return evaluator_; }

  /// Goes on until it needs the executor, and returns true once the run has ended. Throws Error if
  /// no evaluation succeeds.
  bool advance();
  /// Ends the run at the next advance(), without the evaluations that are under way.
  void abandon(StopReason reason);

  /// The result, or the best so far. The stop reason is `observer` until there is another.
  [[nodiscard]] Outcome outcome() const;
  /// Between two steps, or once the run has ended.
  [[nodiscard]] FieldSet fields() const;
  [[nodiscard]] bool is_between_steps() const { return swarm_ == nullptr || !is_in_step_; }

  [[nodiscard]] const Setup& setup() const { return setup_; }
  [[nodiscard]] const Counters& counters() const { return counters_; }
  [[nodiscard]] const Finding& best() const { return best_; }
  /// With the evaluations since the last step, as far as this rank has counted them.
  [[nodiscard]] const Finding& best_so_far() const;
  /// For observers: the counters and the best after a step, and with the epilogues' evaluations
  /// after those.
  struct Standing {
    Counters counters;
    const Finding& best;
  };
  [[nodiscard]] Standing standing() const;
  [[nodiscard]] const History& history() const { return history_; }
  /// See LoopState. For a search without a swarm, only if they are kept.
  [[nodiscard]] const Swarm& particles() const { return swarm_ ? swarm_->swarm() : latest_batch_; }
  [[nodiscard]] bool has_swarm() const { return swarm_ != nullptr; }
  /// In the latest step.
  [[nodiscard]] std::int64_t particle_count() const { return particle_count_; }
  [[nodiscard]] std::span<const double> consensus() const { return search_->consensus(); }
  /// The same as legal values.
  [[nodiscard]] std::vector<double> consensus_point() const { return decoded(consensus()); }
  /// If the workers' outputs have never differed.
  [[nodiscard]] std::optional<Warning> sameness() const {
    return sameness_.warning(counters_.evaluations - counters_.failed_evaluations);
  }
  /// The first key of the next step.
  [[nodiscard]] Key next_key() const { return next_key_; }
  /// What it would take to come to a proper end from here; 0 once the search is over.
  [[nodiscard]] std::int64_t evaluations_to_end() const;

 private:
  enum class Phase { searching, draining, ending, done };

  void state(const Fields& fields);
  void make_search();
  void take_snapshot();
  void return_to_snapshot();
  void begin();
  [[nodiscard]] std::vector<double> decoded(std::span<const double> coordinates) const;
  [[nodiscard]] std::optional<StopReason> reason_to_stop() const;
  [[nodiscard]] bool has_reached_target(const Score& score) const;
  void stop(StopReason reason);

  // Each of these returns false while it waits.
  bool search_on();
  bool take_swarm_step();
  bool take_step();
  bool drain();
  bool close();

  const Passage& take_oldest();
  void tell_what_is_ready();
  void settle_swarm();
  void settle(const PointBatch& batch);
  LowestTwo agree(LowestTwo lowest, bool sums_tally);
  void note_step(double swarm_energy, double squared_distances);
  void keep_batch(const PointBatch& batch);
  void begin_ending();
  [[nodiscard]] Outcome search_outcome() const;
  [[noreturn]] void fail_for_lack_of_values(std::int64_t evaluations) const;

  const Problem* problem_;
  Communicator ranks_;
  Executor* executor_;
  Fault* fault_;
  SearchMaker make_search_;
  Setup setup_;
  std::unique_ptr<Search> search_;
  /// The search, if it is one.
  SwarmSearch* swarm_ = nullptr;
  Evaluator evaluator_;
  Ending ending_;

  Counters counters_{.step = -1};
  Finding best_;
  Key next_key_ = 0;
  /// Points asked for since the last that needed an evaluation.
  std::int64_t idle_points_ = 0;
  std::int64_t particle_count_ = 0;
  /// The batches that were submitted and not told, and those of their evaluations that ended.
  std::size_t batches_out_ = 0;
  Records leftovers_;
  Sameness sameness_;
  History history_;
  Swarm latest_batch_;

  Monitors monitors_;
  std::function<bool(StopReason)> goes_on_later_;
  std::function<bool(std::size_t)> lacks_time_;
  bool keeps_history_ = false;
  bool keeps_particles_ = false;
  bool keeps_snapshots_ = false;
  LoopState snapshot_;

  Phase phase_ = Phase::searching;
  bool has_begun_ = false;
  bool is_in_step_ = false;
  bool is_abandoned_ = false;
  StopReason reason_ = StopReason::observer;
  /// What the epilogues leave of the budget.
  std::int64_t search_budget_ = 0;
  /// The evaluations since the last step ended.
  Count count_;
  Requests agreed_;
  Stopwatch clock_;
  double earlier_seconds_ = 0.0;
  RowSum best_row_;
  RowSum squared_distances_;
  std::vector<RowSum*> sums_;
};

}  // namespace kbo
