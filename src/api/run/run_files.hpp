#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "api/run/run_spec.hpp"
#include "engine/job.hpp"
#include "engine/ledger.hpp"
#include "engine/loop.hpp"
#include "simulator/model_files.hpp"
#include "storage/trajectory.hpp"

namespace kbo {

JobPaths paths_in(const Settings& settings);
std::uint64_t id_of(RunSpec spec, const Problem& problem);

/// Collective: gives a loop the root's records to replay. Returns the run's time when the last
/// ended.
double give_earlier_calls(EvaluationTable table, Loop& loop, const Communicator& ranks);

/// What a run has started from, besides its options.
struct RunOrigin {
  /// The best point of a model that has since changed, in place of the guess; empty if there is
  /// none.
  std::vector<double> start;
  /// Only the root has them.
  ModelFiles model_files;
};

/// Keeps a run's checkpoints, ledger, trajectory, output and table of evaluations. All that writes
/// is collective, and takes the warnings that have arisen along the way.
class RunFiles {
 public:
  using Warnings = std::vector<Warning>;

  /// Whether the settings name any file. Throws InputError if they need one that they do not name.
  static bool are_wanted(const Settings& settings);

  /// Gives the loop what the ledger has beyond `from`, unless the run `is_new`. A new run may take
  /// over the files of `from`, if that is not null. `problem`, `job` and `loop` must outlive the
  /// files.
  RunFiles(RunSpec spec, const Problem& problem, Job& job, Loop& loop, RunOrigin origin,
           const Checkpoint* from, bool is_new, Communicator ranks);

  /// Null if the objective is too cheap to need one.
  [[nodiscard]] Ledger* ledger() { return ledger_ ? &*ledger_ : nullptr; }
  /// About how much of the last write is evaluations.
  [[nodiscard]] double ledger_bytes() const;
  std::optional<Warning> take_warning();

  /// Before the first evaluation, so that a kill at any instant leaves something to resume.
  void begin(const Warnings& warnings);
  /// Whether a frame or a checkpoint is planned after this step.
  [[nodiscard]] bool are_due_at(std::int64_t step) const;
  void note_step(const Requests& agreed, const Warnings& warnings);
  void write_checkpoint(const Warnings& warnings);
  /// A paused run only gets its CSV files.
  void write_result(const Outcome& outcome, bool is_paused, const Warnings& warnings);

 private:
  void claim_tables(const Checkpoint* from);
  /// Empty if the option is not given.
  [[nodiscard]] std::string table_path(std::string_view option) const;
  void open_ledger(const Checkpoint* from);
  /// The particles, divided among the ranks if they are not already.
  const Swarm& divided(const Swarm& whole);
  void fill(FileWriter& file, const JobPaths& paths, const FieldSet& state,
            const Warnings& warnings);

  RunSpec spec_;
  const Problem* problem_;
  Job* job_;
  Loop* loop_;
  Communicator ranks_;
  RunOrigin origin_;
  bool is_new_;
  /// By option.
  std::map<std::string_view, Destination> tables_;
  std::optional<Ledger> ledger_;
  /// Whether the table will be incomplete, and the warning until it has been given.
  bool has_gap_ = false;
  std::optional<Warning> gap_;
  std::optional<Trajectory> trajectory_;
  Swarm divided_;
  std::int64_t calls_at_launch_ = 0;
  /// The steps and the calls at the latest checkpoint.
  std::pair<std::int64_t, std::int64_t> stored_{-2, 0};
};

}  // namespace kbo
