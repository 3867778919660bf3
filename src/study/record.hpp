#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <string>
#include <string_view>
#include <vector>

#include "engine/report.hpp"
#include "kbo/warning.hpp"
#include "study/plan.hpp"

namespace kbo {

inline constexpr double kUnknown = std::numeric_limits<double>::quiet_NaN();
/// A record keeps the best point, and the outputs there, up to this many numbers each.
inline constexpr std::size_t kLargestKeptPoint = 200;

/// The numbers in a run's record. Journals hold these bytes, so the members never change.
struct RunFigures {
  std::int64_t setting = 0;
  std::int64_t run = 0;
  std::uint64_t seed = 0;
  std::int64_t steps = 0;
  std::int64_t evaluations = 0;
  std::int64_t failed_evaluations = 0;
  double mean_particles = kUnknown;
  double best_value = kUnknown;
  double consensus_value = kUnknown;
  /// The consensus point's largest coordinate error and its Euclidean distance from the minimiser.
  double error = kUnknown;
  double error_scaled = kUnknown;
  double distance = kUnknown;
  double distance_scaled = kUnknown;
  /// The share of the final particles within the success radius.
  double share_near = kUnknown;
  /// 1, 0, or unknown if there is no known minimiser or no target.
  double success = kUnknown;
  double success_scaled = kUnknown;
  double reached_target = kUnknown;
  std::int64_t diverged = 0;
  double seconds = 0.0;
};

/// The one list of columns, for the file and the CSV alike.
template <class Visit>
void for_each_column(Visit visit) {
  visit("setting", &RunFigures::setting);
  visit("run", &RunFigures::run);
  visit("seed", &RunFigures::seed);
  visit("success", &RunFigures::success);
  visit("success_scaled", &RunFigures::success_scaled);
  visit("reached_target", &RunFigures::reached_target);
  visit("best_value", &RunFigures::best_value);
  visit("consensus_value", &RunFigures::consensus_value);
  visit("error", &RunFigures::error);
  visit("error_scaled", &RunFigures::error_scaled);
  visit("distance", &RunFigures::distance);
  visit("distance_scaled", &RunFigures::distance_scaled);
  visit("share_near", &RunFigures::share_near);
  visit("steps", &RunFigures::steps);
  visit("evaluations", &RunFigures::evaluations);
  visit("failed_evaluations", &RunFigures::failed_evaluations);
  visit("mean_particles", &RunFigures::mean_particles);
  visit("diverged", &RunFigures::diverged);
  visit("seconds", &RunFigures::seconds);
}

struct Record : RunFigures {
  static constexpr std::string_view kFailed = "failed";

  [[nodiscard]] RunId id() const { return {setting, run}; }
  [[nodiscard]] bool has_failed() const { return stop_reason == kFailed; }
  [[nodiscard]] bool is_infeasible() const { return violation > 0.0; }
  [[nodiscard]] Report report() const;
  void set_report(const Report& report);

  /// As `kbo run` names it, or kFailed.
  std::string stop_reason;
  /// That of its method. A journal does not hold it, but the study's file beside it does.
  std::int64_t revision = 0;
  /// Why the run failed.
  std::string failure;
  std::vector<double> best_point;
  /// The named outputs at the best point.
  std::vector<double> best_outputs;
  /// Unknown if there are no constraints.
  double violation = kUnknown;
  /// As bytes, which take less memory in a study of millions. Empty if nothing was reported.
  std::string packed_report;
  std::vector<Warning> warnings;
};

/// Appends a record as an entry with its length and a checksum, in which `study` has a part.
void encode(const Record& record, std::uint64_t study, std::string& bytes);

/// Appends the sound entries of this study, up to the first that is not.
void decode(std::string_view bytes, std::uint64_t study, std::vector<Record>& records);

/// Gives each record that has no revision its setting's.
void fill_revisions(const std::vector<std::int64_t>& revisions, std::vector<Record>& records);

/// Sorts by setting and run, and keeps one record of each run.
void put_in_order(std::vector<Record>& records);

}  // namespace kbo
