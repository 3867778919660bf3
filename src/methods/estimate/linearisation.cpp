#include "methods/estimate/linearisation.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace kbo {
namespace {

/// A round of slopes takes two evaluations for each parameter. A rough model needs more rounds,
/// which are kept only from a budget that hardly misses them.
constexpr int kReservedRounds = 3;
constexpr int kRoundsIfRough = 8;
/// The slopes are good enough once no direction of the Jacobian is more doubtful than this.
constexpr double kPrecision = 2e-3;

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
  const std::int64_t points = 1 + 2 * slopes * kReservedRounds;
  // Under noise, the best value takes up to a third as well.
  if (shape.is_noisy) return std::min(budget / 4, kMostRepeats * points);
  return std::max(std::min(budget / 3, points),
                  std::min(budget / 10, 1 + 2 * slopes * kRoundsIfRough));
}

Linearisation::Linearisation(const FitShape& shape, std::vector<double> point)
    : shape_(&shape), point_(std::move(point)) {
  for (std::size_t k = 0; k < shape.variables.size(); ++k) {
    if (is_continuous(shape.variables[k])) parameters_.push_back({k});
  }
}

Task<> Linearisation::measure(const Evaluate& evaluate, std::int64_t allowance) {
  if (allowance < 1) {
    completion_ = Completion::unfunded;
    co_return;
  }
  Matrix centre;
  centre.append(point_);
  std::vector<Residuals> results = co_await evaluate(centre);
  centre_ = std::move(results[0]);
  if (!shape_->needs_slopes()) {
    completion_ = Completion::finished;
  } else if (centre_.rows.empty()) {
    completion_ = Completion::centre_failed;
  } else {
    completion_ = co_await measure_slopes(evaluate, allowance - 1);
  }
}

Task<Linearisation::Completion> Linearisation::measure_slopes(const Evaluate& evaluate,
                                                              std::int64_t allowance) {
  if (allowance < 2 * std::ssize(parameters_)) co_return Completion::unfunded;
  rows_.emplace(*shape_, point_, centre_.rows);
  const Vector lengths = enter_region();
  Vector centre;
  for (const Parameter& parameter : parameters_) centre.push_back(point_[parameter.index]);
  const Vector at_centre = outputs_of(point_, centre_);
  jacobian_.emplace(*region_, centre, at_centre, at_centre.size() - rows_->residuals().size());
  const PreciseJacobian::Evaluate outputs_at =
      [&](const Matrix& points) -> Task<std::vector<Vector>> {
    const Matrix whole = region_->whole(points);
    const std::vector<Residuals> results = co_await evaluate(whole);
    std::vector<Vector> outputs;
    outputs.reserve(results.size());
    for (std::size_t i = 0; i < results.size(); ++i)
      outputs.push_back(outputs_of(whole[i], results[i]));
    co_return outputs;
  };
  const bool had_enough = co_await jacobian_->measure(outputs_at, lengths, kPrecision, allowance);
  is_starved_ = !had_enough;

  const Matrix errors = jacobian_->errors();
  for (std::size_t j = 0; j < parameters_.size(); ++j) {
    Parameter& parameter = parameters_[j];
    parameter.derivative = jacobian_->estimate(j);
    double& length = parameter.derivative.bending_length;
    length = std::max(length, jacobian_->valley_length(j));
    parameter.error_parts.assign(errors[j].begin(), errors[j].end());
    parameter.carried = jacobian_->carried(j);
  }
  co_return Completion::finished;
}

/// The working rows, and then all that is carried along. Empty if the evaluation failed.
Vector Linearisation::outputs_of(ConstRow point, const Residuals& residuals) const {
  if (residuals.rows.empty()) return {};
  Vector outputs = rows_->at(point, residuals.rows);
  outputs.insert(outputs.end(), residuals.carried.begin(), residuals.carried.end());
  for (std::size_t i = 0; i < residuals.rows.size(); ++i) {
    if (!shape_->errors.counts(i)) outputs.push_back(residuals.rows[i]);
  }
  return outputs;
}

/// Returns a first guess of the distance over which each parameter matters.
Vector Linearisation::enter_region() {
  Box bounds{point_, point_};
  Vector scales(point_.size());
  Vector lengths;
  for (const Parameter& parameter : parameters_) {
    const std::size_t k = parameter.index;
    const Variable& variable = shape_->variables[k];
    double size = std::abs(point_[k]);
    // A prior's row changes with any step, and so would hide one that is too short for the model.
    const auto prior = std::ranges::find(shape_->errors.priors, k, &Prior::variable);
    if (prior != shape_->errors.priors.end()) size = std::max(size, prior->width(point_[k]));
    bounds.lower[k] = variable.lower;
    bounds.upper[k] = variable.upper;
    scales[k] = std::max(reach_of(variable, point_[k]), size);
    lengths.push_back(size > 0.0 ? std::min(size, variable.upper - variable.lower) : scales[k]);
  }
  LocalProblem problem{.walls = std::move(bounds),
                       .goal = shape_->goal,
                       .screen = shape_->screen,
                       .spacing = shape_->spacing};
  if (const std::optional<double> share = shape_->difference_step) {
    problem.given_step = [share = *share, scales](std::size_t k, double x) {
      return share * (x != 0.0 ? std::abs(x) : scales[k]);
    };
  }
  region_.emplace(std::move(problem));
  region_->enter(point_, scales);
  return lengths;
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
  const double step = -dot(slope, rows_->residuals()) / length / length;
  const double deviation = std::sqrt(rows_->variance()) / length;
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

Vector Linearisation::carried_slopes(const std::vector<const Parameter*>& parameters,
                                     std::size_t number) {
  Vector slopes;
  for (const Parameter* parameter : parameters) {
    slopes.push_back(parameter->carried.slopes.empty() ? 0.0 : parameter->carried.slopes[number]);
  }
  return slopes;
}

std::vector<std::size_t> Linearisation::active_constraints() const {
  std::vector<std::size_t> active;
  if (shape_->goal.constraints() == 0) return active;
  const std::vector<const Parameter*> free = moving();
  const Covariance unconstrained = covariance(free, {});
  for (std::size_t i = 0; i < shape_->goal.constraints(); ++i) {
    // A parameter that the data do not see can meet the constraint by itself.
    const auto absorbs_it = [&](const Parameter& parameter) {
      return parameter.derivative.has_no_effect && !parameter.carried.slopes.empty() &&
             parameter.carried.slopes[i] != 0.0;
    };
    if (std::ranges::any_of(parameters_, absorbs_it)) continue;
    // As with a bound, the search may stop a little short of a limit that the data press against.
    const Vector slopes = carried_slopes(free, i);
    const double gap = -centre_.carried[i];
    const double deviation = std::sqrt(rows_->variance()) * norm(unconstrained.parts(slopes));
    const bool is_pressed = dot(slopes, unconstrained.step()) > gap && gap < 0.1 * deviation;
    double size = 0.0;
    for (std::size_t j = 0; j < free.size(); ++j)
      size += std::abs(slopes[j] * point_[free[j]->index]);
    if (i >= shape_->goal.inequalities || is_pressed || gap <= 1e-8 * size) active.push_back(i);
  }
  return active;
}

Covariance Linearisation::covariance(const std::vector<const Parameter*>& parameters,
                                     const std::vector<std::size_t>& constraints) const {
  std::vector<ConstRow> columns;
  Matrix errors;
  for (const Parameter* parameter : parameters) {
    columns.push_back(parameter->derivative.slope);
    // A slope that is too rough costs its own parameter the error. The others still allow for it.
    errors.append(scaled(parameter->error_parts, parameter->derivative.is_passable() ? 1.0 : 0.0));
  }
  Matrix held;
  for (const std::size_t i : constraints) held.append(carried_slopes(parameters, i));
  return {columns, errors, rows_->residuals(), held};
}

}  // namespace kbo
