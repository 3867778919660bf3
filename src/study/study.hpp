#pragma once

#include <string>

#include "study/processes.hpp"
#include "study/study_files.hpp"

namespace kbo {

/// Many runs over a grid of settings, with their files. All functions are collective, and only the
/// root holds the records. It prints nothing and touches no signal.
class Study {
 public:
  /// Prepares a new study or, given `from`, the rest of a stored one, in the folder where that was
  /// started. Throws InputError for a setting that cannot run or a path that cannot be written.
  Study(const StudySpec& spec, const Checkpoint* from, const Communicator& ranks);

  /// Does the missing runs, until all are done or the watch asks for a pause. `start` serves the
  /// option `processes`.
  void run(const StudyWatch& watch, const ProcessStarter& start = {});
  /// A step of its own, so that a caller can still use the results when the disk fails.
  void store();

  [[nodiscard]] const Plan& plan() const { return plan_; }
  [[nodiscard]] const StudyState& state() const { return state_; }
  /// On the root, if some of the model's files have changed since the stored runs.
  [[nodiscard]] std::optional<Warning> stale_runs_warning() const;
  /// Empty if there is no file to resume from.
  [[nodiscard]] const std::string& store_path() const { return files_.store_path(); }

 private:
  void take_over(const Checkpoint& from);

  Communicator ranks_;
  Plan plan_;
  StudyFiles files_;
  ProcessGroups groups_;
  StudyState state_;
  ModelFiles model_files_;
};

/// Throws InputError unless `spec` is the stored study, with at least as many runs.
void check_continues(const StudySpec& spec, const FileReader& stored);

}  // namespace kbo
