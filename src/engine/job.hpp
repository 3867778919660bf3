#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "engine/deadline.hpp"
#include "engine/job_files.hpp"
#include "engine/requests.hpp"
#include "kbo/settings.hpp"

namespace kbo {

/// What runs and trainings share: the time limit, the files, and when to write or pause.
class Job {
 public:
  /// Collective. Claims the files that `paths` name, if any. The time limit counts from the start
  /// of `clock`. See JobFiles for the rest.
  Job(std::string_view kind, const JobPaths& paths, const std::function<std::uint64_t()>& id,
      const Checkpoint* from, const Communicator& ranks, std::optional<double> time_limit,
      Stopwatch clock);

  /// Null if there are none.
  [[nodiscard]] JobFiles* files() { return files_ ? &*files_ : nullptr; }
  [[nodiscard]] Deadline& deadline() { return deadline_; }

  /// The time to set aside for writing a state of this size.
  [[nodiscard]] double closing_seconds(double bytes) const;

  /// Once in each step: adds what this rank's clock calls for.
  void poll(Requests& own, double bytes);

  [[nodiscard]] bool needs_checkpoint(std::int64_t step, const Requests& agreed) const;

  /// Whether such a stop leaves the job unfinished, to go on from checkpoint_path().
  [[nodiscard]] bool pauses_for(StopReason reason) const;
  /// Empty if there is none.
  [[nodiscard]] std::string checkpoint_path() const;

 private:
  Deadline deadline_;
  std::optional<JobFiles> files_;
};

/// How a stored job is being launched again.
struct Relaunch {
  /// The options whose values differ from the stored ones.
  std::vector<std::string> changed{};
  /// A time limit counts from each launch, so this says whether the job is meant to get more.
  bool gives_time = false;
  /// It is asked to write a file that it may not have written.
  bool needs_file = false;
};

/// Whether going on would only repeat the stored result, for every kind of job. `ending` is why it
/// stopped, and empty for a checkpoint.
bool has_finished(std::optional<StopReason> ending, const Options& options,
                  const Relaunch& relaunch);

/// Throws InputError if a resume would change how numbers are rounded.
void check_same_rounding(Simd before, Simd now);

/// The reason with this name in a file. Throws InputError if there is none.
StopReason stop_reason_named(std::string_view name);

}  // namespace kbo
