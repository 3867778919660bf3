#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "api/run/run.hpp"
#include "methods/explore/check_findings.hpp"

namespace kbo {

/// The check of a run's model, on this rank alone. It stores nothing, and of the run's settings it
/// uses those that concern evaluations.
class Check {
 public:
  static constexpr std::int64_t kUsualEvaluations = 100;

  /// With `has_own_budget`, max-evaluations is meant for the check. Otherwise it is the run's, and
  /// can only lower the usual number. This rank gets its share of the workers of `ranks`. Throws
  /// InputError.
  Check(const RunSpec& spec, bool has_own_budget, int ranks, Stopwatch clock);

  /// Throws Error if it is stopped before the first evaluation has ended.
  void run(const Monitors& monitors);

  [[nodiscard]] const Problem& problem() const { return problem_; }
  [[nodiscard]] const Settings& settings() const { return settings_; }

  // After run():

  /// Its best point and value are those of the start.
  [[nodiscard]] const Outcome& outcome() const { return outcome_; }
  [[nodiscard]] const CheckProbes& probes() const { return probes_; }
  /// Of the start. Null unless the model is a separate program.
  [[nodiscard]] const Inspection* inspection() const;

 private:
  Problem problem_;
  Settings settings_;
  Stopwatch clock_;
  std::int64_t most_evaluations_;
  bool reads_text_;
  CallLog log_;
  CheckProbes probes_;
  Outcome outcome_;
};

}  // namespace kbo
