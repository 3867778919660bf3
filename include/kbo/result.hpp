#pragma once

#include <Eigen/Core>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "kbo/error.hpp"
#include "kbo/fit_statistics.hpp"
#include "kbo/named_array.hpp"
#include "kbo/summary.hpp"
#include "kbo/warning.hpp"

namespace kbo {

/// One of the distinct minima that Settings::minima asks for. Its members are like the result's.
struct Minimum {
  double value = 0.0;
  Eigen::VectorXd point{};
  std::map<std::string, double> parameters{};
  std::map<std::string, std::string> words{};
};

/// A run's result, the same on every rank.
struct Result : Summary {
  /// Where the objective returned best_value.
  Eigen::VectorXd best_point{};
  Eigen::VectorXd consensus_point{};

  /// The best point by name, if the variables have names. A word counts as its place in its list.
  std::map<std::string, double> parameters{};
  /// The word of each variable that has a list of them.
  std::map<std::string, std::string> words{};
  /// The named outputs at the best point.
  std::map<std::string, double> outputs{};
  /// If no point met the constraints, the best point is the one that missed them by the least.
  bool feasible = true;
  double violation = 0.0;
  /// Reasons to doubt the result. The library prints none of them.
  std::vector<Warning> warnings{};

  /// If a sum of squared residuals was minimised.
  std::optional<FitStatistics> fit{};
  /// The fit's, by name. NaN stands for one that would mean nothing, and a warning says why.
  std::map<std::string, double> standard_errors{};
  /// With Settings::noisy, best_value is a mean of fresh evaluations, and this its standard error.
  std::optional<double> best_value_error{};
  /// With Settings::minima, up to that many, best first.
  std::vector<Minimum> minima{};
  /// All that the run's methods reported, by its name in the file's /result: "fit/rmse", or
  /// "minima/point" for a table's column.
  std::map<std::string, NamedArray> report{};
};

/// The run finished, but its file could not be written.
class UnsavedResult : public Error {
 public:
  UnsavedResult(const std::string& message, Result finished)
      : Error(message), result(std::move(finished)) {}

  Result result;
};

}  // namespace kbo
