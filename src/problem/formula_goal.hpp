#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <vector>

#include "formula/program.hpp"
#include "problem/fit_data.hpp"
#include "problem/goal.hpp"

namespace kbo {

/// A formula whose coordinates are the variables and then the named outputs.
struct BoundFormula {
  std::vector<Term> terms;
  std::vector<Meaning> meanings;
};

struct GoalSpec {
  std::size_t dim = 0;
  Outputs outputs{};
  /// Without one, the value is the sum of the squared residuals, or else the first output.
  std::optional<BoundFormula> objective{};
  /// Each ends in less_or_equal or equal.
  std::vector<BoundFormula> constraints{};
  double tolerance = 0.0;
  /// If set, what follows the named outputs are predictions for these data. They include the
  /// skipped rows if there are more of them than rows.
  std::shared_ptr<const FitData> predicted{};
};

/// Null if the value is the only output and nothing constrains it. `simd` is resolved.
std::unique_ptr<Goal> make_goal(const GoalSpec& spec, Simd simd);

}  // namespace kbo
