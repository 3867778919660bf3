#pragma once

#include <cstdint>
#include <vector>

namespace kbo {

/// How well a least-squares problem's best point is determined. NaN stands wherever a figure would
/// mean nothing, and the run's warnings then say why.
struct FitStatistics {
  /// The number of residuals, without those of weight 0.
  std::int64_t rows = 0;
  /// Rows of the data that lack a value.
  std::int64_t rows_skipped = 0;
  /// Rows less free variables. With known deviations each prior adds one. At least 0 with priors.
  std::int64_t degrees_of_freedom = 0;
  /// The root of the mean over the rows of the squared residual, without weights.
  double rmse = 0.0;
  /// One for each variable.
  std::vector<double> standard_errors{};
  /// A square matrix, row after row. Empty if no variable has a standard error.
  std::vector<double> correlations{};
  /// At the best point: model less response, divided by any deviation. Empty if the budget left no
  /// evaluation for them.
  std::vector<double> residuals{};
  /// The standard error of each named output, such as a forecast.
  std::vector<double> output_errors{};
  /// That of the model's value in each row, in the response's units. It may be empty.
  std::vector<double> row_errors{};
};

}  // namespace kbo
