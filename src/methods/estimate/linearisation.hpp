#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "engine/task.hpp"
#include "methods/estimate/covariance.hpp"
#include "methods/estimate/fit_shape.hpp"
#include "methods/optimize/local/finite_differences.hpp"

namespace kbo {

/// One evaluation of a least-squares problem.
struct Residuals {
  /// Both are empty if it failed, or a constraint on the variables alone kept it from the model.
  Vector rows{};
  /// Further numbers whose slopes are wanted, such as named outputs and constraints. They have no
  /// part in the choice of steps.
  Vector carried{};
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
  };

  /// Evaluates a point in each row.
  using Evaluate = std::function<Task<std::vector<Residuals>>(const Matrix& points)>;

  struct Parameter {
    /// Its place among the variables.
    std::size_t index;
    Derivative::Estimate derivative{};
    /// The slopes of the carried numbers, and their absolute errors. They come from the residuals'
    /// step, or from the longest if no residual changed. Empty if no step succeeded.
    Vector carried_slopes{};
    Vector carried_errors{};
    double step = 0.0;
  };

  /// The evaluations to keep out of a run's budget. What is left for the search never falls as the
  /// budget rises.
  static std::int64_t reserve(const FitShape& shape, std::int64_t budget);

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
  [[nodiscard]] const Vector& carried() const { return carried_; }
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
  void add_carried(const DifferenceRound& round, std::span<const Residuals> results);
  void conclude(std::size_t j);
  void prepare_differences(double relative_step);
  [[nodiscard]] std::vector<ParameterStep> wanted_steps(int round) const;

  const FitShape* shape_;
  std::vector<double> point_;
  std::vector<double> residuals_;
  Vector carried_;
  std::vector<Parameter> parameters_;
  /// For each parameter, by step.
  std::vector<std::map<double, Vector>> carried_slopes_;
  Completion completion_ = Completion::unfinished;
  bool is_starved_ = false;
  std::optional<FeasibleRegion> region_;
  std::optional<FiniteDifferences> differences_;
};

}  // namespace kbo
