#include "methods/estimate/linearisation.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

namespace kbo {
namespace {

/// A round of slopes takes two evaluations for each parameter.
constexpr int kUsualRounds = 2;
constexpr int kReservedRounds = 3;
constexpr int kMostRounds = 8;
/// The first step, relative to a parameter's value. It is near the best for exact outputs, and
/// moves the last of six digits. If no second round can follow, it is long enough for six digits.
constexpr double kFirstRelativeStep = 1e-5;
constexpr double kOnlyRelativeStep = 1e-3;
/// The slopes are good enough once no singular value is more doubtful than this.
constexpr double kWantedPrecision = 2e-3;

/// A bound that stands for "none" says nothing of the scale.
double reach_of(const Variable& variable, double value) {
  constexpr double kHugeWidth = 1e9;
  if (variable.kind == VariableKind::logarithmic) return value;
  const double width = variable.upper - variable.lower;
  return width < kHugeWidth * std::max(1.0, std::abs(value)) ? width : 1.0;
}

}  // namespace

std::int64_t Linearisation::reserve(const FitShape& shape, std::int64_t budget) {
  const std::int64_t slopes = shape.needs_slopes() ? shape.continuous() : 0;
  return std::min(budget / 3, 1 + 2 * kReservedRounds * slopes);
}

Linearisation::Linearisation(const FitShape& shape, std::vector<double> point)
    : shape_(&shape), point_(std::move(point)) {
  for (std::size_t k = 0; k < shape.variables.size(); ++k) {
    if (is_continuous(shape.variables[k])) parameters_.push_back({k});
  }
  carried_slopes_.resize(parameters_.size());
}

Task<> Linearisation::measure(const Evaluate& evaluate, std::int64_t allowance) {
  if (allowance < 1) {
    completion_ = Completion::unfunded;
    co_return;
  }
  Matrix centre;
  centre.append(point_);
  std::vector<Residuals> results = co_await evaluate(centre);
  residuals_ = std::move(results[0].rows);
  carried_ = std::move(results[0].carried);
  if (!shape_->needs_slopes()) {
    completion_ = Completion::finished;
  } else if (residuals_.empty()) {
    completion_ = Completion::centre_failed;
  } else {
    completion_ = co_await measure_slopes(evaluate, allowance - 1);
  }
}

Task<Linearisation::Completion> Linearisation::measure_slopes(const Evaluate& evaluate,
                                                              std::int64_t allowance) {
  const std::int64_t round_cost = 2 * std::ssize(parameters_);
  if (allowance < round_cost) co_return Completion::unfunded;
  prepare_differences(allowance < kUsualRounds * round_cost ? kOnlyRelativeStep
                                                            : kFirstRelativeStep);
  for (int count = 1; count <= kMostRounds; ++count) {
    std::vector<ParameterStep> steps = wanted_steps(count);
    if (2 * std::ssize(steps) > allowance) {
      // What is left goes to the worst slopes.
      is_starved_ = true;
      std::ranges::stable_sort(steps, std::greater(), [&](const ParameterStep& step) {
        return parameters_[step.first].derivative.error;
      });
      steps.resize(static_cast<std::size_t>(allowance / 2));
    }
    DifferenceRound round;
    for (const auto& [j, step] : steps) differences_->plan(j, step, round);
    if (round.stencils.empty()) break;

    const Matrix points = region_->whole(round.points);
    std::vector<Residuals> results = co_await evaluate(points);
    allowance -= std::ssize(results);
    std::vector<Vector> outputs(results.size());
    for (std::size_t i = 0; i < results.size(); ++i) outputs[i] = std::move(results[i].rows);
    differences_->add_results(round, residuals_, outputs);
    add_carried(round, results);
    for (std::size_t j = 0; j < parameters_.size(); ++j) conclude(j);
  }
  co_return Completion::finished;
}

void Linearisation::add_carried(const DifferenceRound& round, std::span<const Residuals> results) {
  std::size_t next = 0;
  for (const Stencil& stencil : round.stencils) {
    const std::size_t first = std::exchange(next, next + stencil.points);
    if (stencil.points < 2) continue;
    const Vector& at_a = results[first].carried;
    const Vector& at_b = results[first + 1].carried;
    if (at_a.empty() || at_b.empty()) continue;
    const std::size_t j = stencil.direction;
    const double a = round.points[first][j] - point_[parameters_[j].index];
    const double b = round.points[first + 1][j] - point_[parameters_[j].index];
    Vector slopes(carried_.size());
    for (std::size_t i = 0; i < slopes.size(); ++i) {
      slopes[i] = (a * (at_b[i] - carried_[i]) / b - b * (at_a[i] - carried_[i]) / a) / (a - b);
    }
    carried_slopes_[j][std::abs(a)] = std::move(slopes);
  }
}

void Linearisation::conclude(std::size_t j) {
  Parameter& parameter = parameters_[j];
  parameter.derivative = (*differences_)[j].estimate();
  const std::map<double, Vector>& by_step = carried_slopes_[j];
  if (by_step.empty()) return;
  auto own = by_step.find(parameter.derivative.step);
  if (own == by_step.end()) --own;
  parameter.step = own->first;
  parameter.carried_slopes = own->second;
  parameter.carried_errors.assign(carried_.size(), 0.0);
  if (by_step.size() < 2) return;
  // Two slopes differ mostly by the noise at the shorter step, which falls as the step grows.
  const auto other = own == by_step.begin() ? std::next(own) : std::prev(own);
  const double share = std::min(other->first / own->first, 1.0);
  for (std::size_t i = 0; i < carried_.size(); ++i) {
    parameter.carried_errors[i] = share * std::abs(own->second[i] - other->second[i]);
  }
}

void Linearisation::prepare_differences(double relative_step) {
  Box bounds{point_, point_};
  Vector scales(point_.size());
  Vector first_steps;
  for (const Parameter& parameter : parameters_) {
    const std::size_t k = parameter.index;
    const Variable& variable = shape_->variables[k];
    const double size = std::abs(point_[k]);
    bounds.lower[k] = variable.lower;
    bounds.upper[k] = variable.upper;
    scales[k] = std::max(reach_of(variable, point_[k]), size);
    first_steps.push_back(relative_step * (size > 0.0 ? size : scales[k]));
  }
  region_.emplace(LocalProblem{.walls = std::move(bounds),
                               .goal = shape_->goal,
                               .screen = shape_->screen,
                               .spacing = shape_->spacing});
  const Vector centre = region_->enter(point_, scales);
  differences_.emplace(*region_, centre, Matrix::identity(centre.size()), first_steps,
                       DifferenceOrder::second);
}

/// None once the Jacobian is good enough, or no step would improve it.
std::vector<Linearisation::ParameterStep> Linearisation::wanted_steps(int round) const {
  std::vector<ParameterStep> steps;
  bool is_unsure = round <= kUsualRounds;
  for (std::size_t j = 0; j < parameters_.size(); ++j) {
    const Derivative& derivative = (*differences_)[j];
    if (const std::optional<double> step = derivative.next_step()) {
      steps.emplace_back(j, *step);
      is_unsure = is_unsure || !derivative.is_confirmed();
    }
  }
  if (is_unsure) return steps;
  const std::vector<const Parameter*> free = moving();
  const Covariance linear = covariance(free);
  if (linear.imprecision > kWantedPrecision && !steps.empty()) return steps;

  // It remains to see whether the model bends within a standard error.
  steps.clear();
  const double variance = shape_->variance(dot(residuals_, residuals_));
  for (std::size_t i = 0; i < free.size(); ++i) {
    const auto j = static_cast<std::size_t>(free[i] - parameters_.data());
    const double error = std::sqrt(variance * linear.matrix[i][i]);
    if (const auto step = (*differences_)[j].step_to_check_bend(error))
      steps.emplace_back(j, *step);
  }
  return steps;
}

std::optional<double> Linearisation::bound_of(const Parameter& parameter) const {
  constexpr double kTouching = 1e-8;
  const Variable& variable = shape_->variables[parameter.index];
  const double value = point_[parameter.index];
  const double bound =
      value - variable.lower < variable.upper - value ? variable.lower : variable.upper;
  if (!std::isfinite(bound) || parameter.derivative.has_no_effect) return std::nullopt;
  const double gap = std::abs(bound - value);
  const double reach = reach_of(variable, value);
  const ConstRow slope = parameter.derivative.slope;
  // Beside a bound of 0, only a slope tells a small value from none.
  const double scale = bound == 0.0 && slope.empty() ? 1e-4 * reach : std::abs(bound);
  if (gap <= kTouching * std::min(scale, reach)) return bound;
  if (slope.empty()) return std::nullopt;
  // A search may stop a little short of a bound that the data press against.
  const double length = norm(slope);
  const double step = -dot(slope, residuals_) / length / length;
  const double deviation = std::sqrt(shape_->variance(dot(residuals_, residuals_))) / length;
  const bool is_pressed = (bound > value ? step : -step) > gap;
  return is_pressed && gap < 0.1 * deviation ? std::optional(bound) : std::nullopt;
}

std::vector<const Linearisation::Parameter*> Linearisation::moving() const {
  std::vector<const Parameter*> found;
  for (const Parameter& parameter : parameters_) {
    if (!parameter.derivative.slope.empty() && !bound_of(parameter)) {
      found.push_back(&parameter);
    }
  }
  return found;
}

Covariance Linearisation::covariance(const std::vector<const Parameter*>& parameters) const {
  std::vector<ConstRow> columns;
  std::vector<double> errors;
  for (const Parameter* parameter : parameters) {
    columns.push_back(parameter->derivative.slope);
    errors.push_back(parameter->derivative.error);
  }
  return covariance_of(columns, errors, residuals_);
}

}  // namespace kbo
