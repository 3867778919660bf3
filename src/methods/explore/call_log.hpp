#pragma once

#include <cstddef>
#include <map>
#include <string>
#include <vector>

#include "evaluation/objective.hpp"
#include "simulator/inspection.hpp"

namespace kbo {

struct Problem;

struct LoggedCall {
  Key key = 0;
  /// As the model gave them: the named ones, and then any predictions or residuals.
  std::vector<double> outputs{};
  /// Empty if all outputs are numbers.
  std::string failure{};
  double seconds = 0.0;
};

/// What this rank's calls of a model gave, beyond the numbers that the engine hands to a method.
struct CallLog {
  /// From now on the problem's calls are logged here. The log must outlive the problem's use.
  void attach(Problem& problem);

  /// By the legal values of the point, in the order in which they ended.
  std::map<std::vector<double>, std::vector<LoggedCall>> calls;
  /// Only for a model that runs as a separate program.
  std::map<Key, Inspection> inspections;
};

}  // namespace kbo
