#pragma once

#include <optional>
#include <span>
#include <vector>

#include "kbo/fit_statistics.hpp"
#include "kbo/summary.hpp"
#include "kbo/warning.hpp"

namespace kbo {

struct FoundMinimum {
  double value = 0.0;
  std::vector<double> point;
};

/// A run's result. Points hold legal values of the variables.
struct Outcome : Summary {
  [[nodiscard]] bool is_feasible() const { return violation.value_or(0.0) == 0.0; }

  std::vector<double> best_point;
  std::vector<double> consensus_point;
  /// The named outputs at the best point. Empty if the value is the only one, or if a constraint
  /// kept every point from the objective; best_value is then infinite.
  std::vector<double> best_outputs;
  /// The best point's, if the problem has constraints.
  std::optional<double> violation;
  /// Of the workers' time in this launch, if a farm carried it.
  std::optional<double> busy_share;
  std::vector<Warning> warnings;
  /// Under noise: the standard error of best_value, or NaN if too few evaluations were made.
  std::optional<double> best_value_error;
  /// If the value is a sum of squared residuals.
  std::optional<FitStatistics> fit;
  /// If the settings ask for them; best first.
  std::optional<std::vector<FoundMinimum>> minima;
};

struct Problem;

/// One for each of the problem's output names, or none if they are not known.
std::span<const double> named_outputs(const Outcome& outcome, const Problem& problem);

}  // namespace kbo
