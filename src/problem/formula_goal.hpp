#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <vector>

#include "problem/fit_data.hpp"
#include "problem/goal.hpp"
#include "problem/row_formula.hpp"

namespace kbo {

struct GoalSpec {
  std::size_t dim = 0;
  Outputs outputs{};
  /// Without one, the value is the sum of the squared residuals, or else the first output.
  std::optional<BoundFormula> objective{};
  /// Each ends in less_or_equal or equal.
  std::vector<BoundFormula> constraints{};
  double tolerance = 0.0;
  /// With constraints: a value of the usual magnitude for each variable.
  std::vector<double> typical_point{};
  bool is_for_swarm = false;
  /// If set, what follows the named outputs are predictions for these data. They include the
  /// skipped rows if there are more of them than rows.
  std::shared_ptr<const FitData> predicted{};
};

/// Null if the value is the only output and nothing constrains it. `simd` is resolved.
std::unique_ptr<Goal> make_goal(const GoalSpec& spec, Simd simd);

}  // namespace kbo
