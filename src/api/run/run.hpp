#pragma once

#include <memory>
#include <optional>
#include <set>
#include <string>

#include "api/run/changed_model.hpp"
#include "api/run/run_spec.hpp"
#include "engine/job.hpp"
#include "engine/loop.hpp"

namespace kbo {

class Ledger;
class RunFiles;

/// What a run is given besides its options and its problem.
struct RunEnvironment {
  Communicator ranks{};
  /// Null for a new run. It must outlive the run.
  const Checkpoint* from = nullptr;
  /// The time limit counts from its start.
  Stopwatch clock{};
  /// In place of the problem's objective, for a caller who drives the loop; see advance().
  Executor* executor = nullptr;
  /// In place of the method that the settings name.
  AlgorithmMaker make_search{};
  /// The caller loads the loop, so the known evaluations are in it already.
  bool is_restored = false;
  /// For a run without files, such as a study's: where to keep a user's slow evaluations, so that
  /// the run can start over without repeating them. The number tells them from any other run's.
  std::string ledger_folder{};
  std::uint64_t ledger_id = 0;
  /// Leaves out the observers, and the methods that would say more about the search's result.
  bool runs_search_alone = false;
};

/// One run with its executor, its files and its time limit, for the program, studies and the
/// library alike. Every function that is not const is collective. It prints nothing and touches no
/// signal.
class Run : private Monitor {
 public:
  /// Prepares a new run or the rest of a stored one. Throws InputError for settings that do not fit
  /// together or with the stored run, and for paths that cannot be written. `problem` must outlive
  /// the run.
  Run(const RunSpec& spec, const Problem& problem, const RunEnvironment& environment);
  ~Run() override;

  /// With the method's defaults filled in.
  [[nodiscard]] const Settings& settings() const { return settings_; }
  /// Null on the ranks of a farm that only evaluate.
  [[nodiscard]] Loop* loop() { return loop_.get(); }

  /// Runs until a rule or a monitor stops it. If that only pauses the run, a checkpoint is on disk.
  Outcome solve(const Monitors& monitors = {});

  /// In place of solve(): goes on until the caller's executor has work, or the run has ended.
  std::optional<Outcome> advance(const Monitors& monitors = {});

  /// Stores the result. It is a step of its own so that a caller can still use the result when the
  /// disk fails.
  void store(const Outcome& outcome);

  /// For a finished run that is not continued, if some of its model's files have changed.
  [[nodiscard]] std::optional<Warning> stale_result_warning() const {
    return stale_warning(change_.files);
  }

  /// Whether the run stopped early, and can go on from checkpoint_path().
  [[nodiscard]] bool is_paused(StopReason reason) const;
  [[nodiscard]] const std::string& checkpoint_path() const { return checkpoint_path_; }

 private:
  /// Runs `action` where the loop is, and throws on all ranks what it throws.
  void with_loop(const std::function<void()>& action) const;
  void prepare(const RunSpec& spec, const RunEnvironment& environment);
  void make_loop(const std::vector<double>& start, const RunEnvironment& environment);
  void open_own_ledger(const RunEnvironment& environment);
  void begin(const Monitors& monitors);
  Outcome lead(const Monitors& monitors);
  void look_after_workers();
  void say(const Warning& warning) const;
  void pass_on_warnings();
  [[nodiscard]] double seconds_to_leave() const;
  [[nodiscard]] double seconds_for_closing_methods() const;
  [[nodiscard]] double state_bytes() const;

  void poll(Requests& own) override;
  void notify(const Loop& loop, Requests& agreed) override;
  [[nodiscard]] bool looks_at(std::int64_t step) const override;

  const Problem* problem_;
  Communicator ranks_;
  Settings settings_;
  Fault fault_;
  std::unique_ptr<Executor> own_executor_;
  Executor* executor_;
  /// The ranks that have the loop and the files: all, or on a farm the root alone.
  Communicator team_;
  std::optional<Job> job_;
  std::unique_ptr<Loop> loop_;
  std::unique_ptr<RunFiles> files_;
  std::unique_ptr<Ledger> own_ledger_;

  /// What has changed since the values that the run starts with were computed.
  ModelChange change_;
  std::string checkpoint_path_;
  bool pauses_for_time_ = false;
  bool has_begun_ = false;
  bool works_in_background_ = false;
  /// The kinds of the observers' warnings that the user has heard.
  std::set<std::string> kinds_said_;
  Monitors monitors_;
  std::vector<Warning> warnings_;
};

/// A whole run of this problem, with nothing stored.
Outcome solve(const Problem& problem, const Settings& settings, const Communicator& ranks = {});

}  // namespace kbo
