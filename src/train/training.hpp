#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "engine/job.hpp"
#include "train/trainer.hpp"
#include "train/training_state.hpp"

namespace kbo {

/// A sum of terms, and what its owner adds to a training. The functions may be empty.
struct TrainingTask {
  SumOfTerms problem;
  /// Without figures, the loss over all terms.
  Assessment assessment{};
  /// Declares further options, to be stored with the settings.
  std::function<void(Options&)> declare{};
  /// Collective: adds to each file, given the trained point.
  std::function<void(FileWriter&, const std::vector<double>& point)> write{};
};

/// Called on each rank after each step. The ranks then agree on what they want.
using TrainingMonitor = std::function<void(const TrainingState&, bool ends_epoch, Requests& own)>;

/// Mini-batch training with its files and its time limit, for the program and the library alike.
/// Every function that is not const is collective. It prints nothing and touches no signal.
class Training {
 public:
  /// Prepares a new training or, given `from`, the rest of a stored one. The settings are in range.
  /// Throws InputError for a bad problem or path. The time limit counts from the start of `clock`.
  Training(TrainingTask task, const TrainingSettings& settings, const Communicator& ranks,
           const Checkpoint* from = nullptr, Stopwatch clock = {});
  Training(const Training&) = delete;
  Training& operator=(const Training&) = delete;

  [[nodiscard]] std::int64_t steps_in_epoch() const { return steps_in_epoch_; }

  /// Trains until the epochs are done or something stops it. If that only pauses the training, a
  /// checkpoint is on disk.
  const TrainingState& run(const TrainingMonitor& monitor = {});
  /// Stores a finished training. A caller can still use the result when this fails.
  void store();

  /// Whether it stopped early, and can go on from checkpoint_path().
  [[nodiscard]] bool is_paused() const { return is_paused_; }
  [[nodiscard]] std::string checkpoint_path() const { return job_->checkpoint_path(); }

 private:
  class Steps;

  void declare(Options& options, TrainingSettings& settings) const;
  void restore(const Checkpoint& from);
  void start();
  void shuffle_terms(std::int64_t epoch);
  [[nodiscard]] JobFiles::Fill contents() const;

  TrainingTask task_;
  /// As it was asked for, since a resume may land on another kind of processor.
  Simd requested_simd_;
  TrainingSetup setup_;
  std::size_t batch_size_;
  std::int64_t steps_in_epoch_;
  std::unique_ptr<Trainer> trainer_;
  std::optional<Job> job_;

  TrainingState state_;
  std::vector<std::size_t> order_;
  bool is_resumed_ = false;
  bool is_paused_ = false;
};

}  // namespace kbo
