#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "evaluation/variable.hpp"
#include "linalg/dense.hpp"
#include "problem/encoding.hpp"
#include "problem/error_model.hpp"
#include "problem/goal.hpp"

namespace kbo {

/// A least-squares problem, as its statistics see it. All is in the variables' values, not in a
/// search's coordinates.
struct FitShape {
  /// With a name and the bounds for each coordinate.
  std::vector<Variable> variables{};
  ErrorModel errors{};
  std::vector<std::string> output_names{};
  /// Each evaluation has noise of its own, so the search could not find the minimum exactly.
  bool is_noisy = false;
  GridSpacing spacing{};
  std::optional<double> difference_step{};
  GoalShape goal{};
  /// See Setup.
  std::function<void(ConstRow point, Row rows)> screen{};

  /// The variables that have a slope: those neither fixed nor discrete.
  [[nodiscard]] std::int64_t continuous() const;
  /// The rows that count, less the variables that are not fixed. They show the data's scatter.
  [[nodiscard]] std::int64_t spare_rows() const;
  /// The same, but beside known deviations each prior is one more row of the sum of squares. With
  /// priors it is at least 0.
  [[nodiscard]] std::int64_t degrees_of_freedom() const;
  [[nodiscard]] bool has_too_few_rows() const {
    return errors.priors.empty() && spare_rows() < (errors.knows_deviations ? 0 : 1);
  }
  [[nodiscard]] bool is_too_large() const;
  [[nodiscard]] bool needs_slopes() const { return !has_too_few_rows() && !is_too_large(); }
};

inline constexpr std::size_t kMostFitVariables = 500;
inline constexpr std::size_t kLargestJacobian = 20'000'000;

inline bool is_continuous(const Variable& variable) {
  return !variable.is_discrete() && !variable.is_fixed();
}

}  // namespace kbo
