#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "engine/task.hpp"
#include "evaluation/variable.hpp"
#include "methods/estimate/covariance.hpp"
#include "methods/optimize/local/finite_differences.hpp"

namespace kbo {

/// A least-squares problem, as its statistics see it.
struct FitShape {
  /// With a name and the bounds for each coordinate.
  std::vector<Variable> variables{};
  std::size_t rows = 0;
  /// The standard deviations by which the residuals were divided. Empty if they are not known.
  std::span<const double> deviations{};
  /// In the variables' values, not in a search's coordinates.
  GridSpacing spacing{};

  /// The variables that have a slope: those neither fixed nor discrete.
  [[nodiscard]] std::int64_t continuous() const;
  [[nodiscard]] std::int64_t degrees_of_freedom() const;
  [[nodiscard]] bool has_too_few_rows() const {
    return degrees_of_freedom() < (deviations.empty() ? 1 : 0);
  }
  [[nodiscard]] bool is_too_large() const;
  /// Of one residual, were their sum of squares `sum`.
  [[nodiscard]] double variance(double sum) const {
    return deviations.empty() ? sum / static_cast<double>(degrees_of_freedom()) : 1.0;
  }
  /// The evaluations to keep out of a run's budget. What is left for the search never falls as the
  /// budget rises.
  [[nodiscard]] std::int64_t reserve(std::int64_t budget) const;
};

inline constexpr std::size_t kMostFitVariables = 500;
inline constexpr std::size_t kLargestJacobian = 20'000'000;

/// One evaluation of a least-squares problem.
struct Residuals {
  /// Empty if it failed, or breaks a constraint.
  std::vector<double> rows{};
  bool breaks_constraint = false;
};

/// Measures the residuals and their Jacobian at a point. It takes differences of second order at
/// several steps, until the Jacobian is exact enough for standard errors.
class Linearisation {
 public:
  enum class Completion : std::uint8_t {
    /// Evaluations that it needs are still to come.
    unfinished,
    finished,
    /// The allowance was too small for a slope in each parameter.
    unfunded,
    centre_failed,
    /// A constraint is active at the point.
    constrained,
  };

  /// Evaluates a point in each row.
  using Evaluate = std::function<Task<std::vector<Residuals>>(const Matrix& points)>;

  struct Parameter {
    /// Its place among the variables.
    std::size_t index;
    Derivative::Estimate derivative{};
  };

  /// `shape` must outlive it.
  Linearisation(const FitShape& shape, std::vector<double> point);
  Linearisation(const Linearisation&) = delete;
  Linearisation& operator=(const Linearisation&) = delete;

  /// Evaluates at most `allowance` points. What it has measured stays if the task is given up.
  Task<> measure(const Evaluate& evaluate, std::int64_t allowance);

  [[nodiscard]] Completion completion() const { return completion_; }
  /// Whether more evaluations would have gone into better slopes.
  [[nodiscard]] bool is_starved() const { return is_starved_; }
  [[nodiscard]] const FitShape& shape() const { return *shape_; }
  [[nodiscard]] const std::vector<double>& point() const { return point_; }
  /// Empty until they are known.
  [[nodiscard]] const std::vector<double>& residuals() const { return residuals_; }
  [[nodiscard]] const std::vector<Parameter>& parameters() const { return parameters_; }

  /// The bound that holds the parameter, if any.
  [[nodiscard]] std::optional<double> bound_of(const Parameter& parameter) const;
  /// The parameters that have a slope and are off their bounds.
  [[nodiscard]] std::vector<const Parameter*> moving() const;
  /// Of parameters that have a slope.
  [[nodiscard]] Covariance covariance(const std::vector<const Parameter*>& parameters) const;

 private:
  /// A place in `parameters_`, and a step for that parameter.
  using ParameterStep = std::pair<std::size_t, double>;

  Task<Completion> measure_slopes(const Evaluate& evaluate, std::int64_t allowance);
  void prepare_differences(double relative_step);
  [[nodiscard]] std::vector<ParameterStep> wanted_steps(int round) const;

  const FitShape* shape_;
  std::vector<double> point_;
  std::vector<double> residuals_;
  std::vector<Parameter> parameters_;
  Completion completion_ = Completion::unfinished;
  bool is_starved_ = false;
  std::optional<FeasibleRegion> region_;
  std::optional<FiniteDifferences> differences_;
};

}  // namespace kbo
