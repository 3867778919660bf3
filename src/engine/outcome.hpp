#pragma once

#include <optional>
#include <span>
#include <vector>

#include "engine/report.hpp"
#include "kbo/summary.hpp"
#include "kbo/warning.hpp"

namespace kbo {

/// A run's result: what every run has, and the report of its methods. Points hold legal values of
/// the variables.
struct Outcome : Summary {
  [[nodiscard]] bool is_feasible() const { return violation.value_or(0.0) == 0.0; }

  std::vector<double> best_point;
  std::vector<double> consensus_point;
  /// The named outputs at the best point. Empty if the value is the only one, or if a constraint
  /// kept every point from the objective; best_value is then infinite.
  std::vector<double> best_outputs;
  /// The best point's, if the problem has constraints.
  std::optional<double> violation;
  std::vector<Warning> warnings;
  Report report;
};

class Communicator;
struct Problem;

/// One for each of the problem's output names, or none if they are not known.
std::span<const double> named_outputs(const Outcome& outcome, const Problem& problem);

/// The share of the workers' time in this launch that went into evaluations.
void report_busy_share(Report& report, double share);

/// Collective: the root's outcome, on every rank.
Outcome broadcast(const Outcome& outcome, const Communicator& ranks);

// With these, to_bytes() and from_bytes() of storage/bytes.hpp take an outcome.

void for_each_member(auto& visit, Warning& warning) { visit(warning.kind, warning.text); }

void for_each_member(auto& visit, Outcome& o) {
  visit(o.best_value, o.consensus_value, o.steps, o.evaluations, o.failed_evaluations,
        o.mean_particles, o.stop_reason, o.diverged, o.seed, o.seconds, o.best_point,
        o.consensus_point, o.best_outputs, o.violation, o.warnings, o.report);
}

}  // namespace kbo
