#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "evaluation/variable.hpp"
#include "linalg/dense.hpp"
#include "problem/encoding.hpp"
#include "problem/goal.hpp"

namespace kbo {

/// A least-squares problem, as its statistics see it. All is in the variables' values, not in a
/// search's coordinates.
struct FitShape {
  /// With a name and the bounds for each coordinate.
  std::vector<Variable> variables{};
  std::size_t rows = 0;
  /// The standard deviations by which the residuals were divided. Empty if they are not known.
  std::span<const double> deviations{};
  GridSpacing spacing{};
  GoalShape goal{};
  /// See Setup.
  std::function<void(ConstRow point, Row rows)> screen{};

  /// The variables that have a slope: those neither fixed nor discrete.
  [[nodiscard]] std::int64_t continuous() const;
  [[nodiscard]] std::int64_t degrees_of_freedom() const;
  [[nodiscard]] bool has_too_few_rows() const {
    return degrees_of_freedom() < (deviations.empty() ? 1 : 0);
  }
  [[nodiscard]] bool is_too_large() const;
  [[nodiscard]] bool needs_slopes() const { return !has_too_few_rows() && !is_too_large(); }
  /// Of one residual, were their sum of squares `sum`.
  [[nodiscard]] double variance(double sum) const {
    return deviations.empty() ? sum / static_cast<double>(degrees_of_freedom()) : 1.0;
  }
};

inline constexpr std::size_t kMostFitVariables = 500;
inline constexpr std::size_t kLargestJacobian = 20'000'000;

inline bool is_continuous(const Variable& variable) {
  return !variable.is_discrete() && !variable.is_fixed();
}

}  // namespace kbo
