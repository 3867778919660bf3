#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "engine/counters.hpp"
#include "kbo/summary.hpp"
#include "parallel/swarm.hpp"
#include "storage/file_reader.hpp"
#include "storage/file_writer.hpp"

namespace kbo {

inline constexpr std::string_view kTrainingKind = "training";
/// With sgd the figures are means over the starts, and come again with this prefix for the best.
inline constexpr std::string_view kBestStart = "best_start_";

/// What a trainer carries from step to step. Apart from the swarm's cells and the seconds, it is
/// the same on every rank.
struct TrainerState {
  Swarm swarm;
  Counters counters;
  std::vector<double> consensus;
  /// The trained point, as of the last whole epoch.
  std::vector<double> best_point;
  /// auto's averaged centre, and then its velocity.
  std::vector<double> motion;
  /// The swarm's variance just after the previous reduction.
  double reference_variance = 0.0;
};

struct EpochRecord {
  std::int64_t epoch = 0;
  std::int64_t particles = 0;
  std::int64_t evaluations = 0;
  std::vector<double> figures;
};

/// All that a training needs to go on from between two steps.
struct TrainingState {
  /// The record that belongs to run.best_point.
  [[nodiscard]] const EpochRecord& latest() const { return epochs.empty() ? start : epochs.back(); }
  /// One of the latest figures, if there is such a one.
  [[nodiscard]] std::optional<double> figure(std::string_view name) const;

  TrainerState run;
  std::vector<std::string> figure_names;
  EpochRecord start;
  std::vector<EpochRecord> epochs;
  /// Set once the training has stopped.
  std::optional<StopReason> stop_reason;
};

/// Collective: /state, /history, any /particles and, with a stop reason, /result.
void write_training(FileWriter& file, const TrainingState& state);

/// All but the swarm.
TrainingState read_training(const FileReader& file);

}  // namespace kbo
