#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "engine/task.hpp"
#include "methods/estimate/covariance.hpp"
#include "methods/estimate/fit_shape.hpp"
#include "methods/estimate/working_rows.hpp"
#include "methods/optimize/local/precise_jacobian.hpp"

namespace kbo {

/// One evaluation of a least-squares problem.
struct Residuals {
  /// The misfits. Both are empty if it failed, or a constraint on the variables alone kept it from
  /// the model.
  Vector rows{};
  /// The constraints, and then the named outputs. They have no part in the choice of steps.
  Vector carried{};
};

/// Measures the residuals and their Jacobian at a point, exactly enough for standard errors.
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
    /// Of the carried numbers, and then of the rows of weight 0.
    Derivative::Carried carried{};
    /// The sum of these, each times a weight, has the norm of the error in the same sum of slopes.
    /// Along a narrow valley that is far less than the slopes' own errors suggest.
    Vector error_parts{};
  };

  /// Under noise, each point gets the mean of up to this many evaluations.
  static constexpr std::int64_t kMostRepeats = 16;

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
  [[nodiscard]] const Vector& misfits() const { return centre_.rows; }
  [[nodiscard]] const Vector& carried() const { return centre_.carried; }
  /// Only once there are slopes.
  [[nodiscard]] const WorkingRows& rows() const { return *rows_; }
  [[nodiscard]] const std::vector<Parameter>& parameters() const { return parameters_; }

  /// The bound that holds the parameter, if any.
  [[nodiscard]] std::optional<double> bound_of(const Parameter& parameter) const;
  /// The parameters that have a slope and are off their bounds.
  [[nodiscard]] std::vector<const Parameter*> moving() const;
  /// The rows of the constraints that hold the point.
  [[nodiscard]] std::vector<std::size_t> active_constraints() const;
  /// Of parameters that have a slope, along the active constraints.
  [[nodiscard]] Covariance covariance(const std::vector<const Parameter*>& parameters) const {
    return covariance(parameters, active_constraints());
  }
  /// The slopes of a carried number in these parameters.
  static Vector carried_slopes(const std::vector<const Parameter*>& parameters, std::size_t number);

 private:
  Task<Completion> measure_slopes(const Evaluate& evaluate, std::int64_t allowance);
  Vector enter_region();
  [[nodiscard]] Vector outputs_of(ConstRow point, const Residuals& residuals) const;
  [[nodiscard]] Covariance covariance(const std::vector<const Parameter*>& parameters,
                                      const std::vector<std::size_t>& constraints) const;

  const FitShape* shape_;
  std::vector<double> point_;
  Residuals centre_;
  std::optional<WorkingRows> rows_;
  std::vector<Parameter> parameters_;
  Completion completion_ = Completion::unfinished;
  bool is_starved_ = false;
  std::optional<FeasibleRegion> region_;
  std::optional<PreciseJacobian> jacobian_;
};

}  // namespace kbo
