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
/// The slopes are good enough once no singular value is more doubtful than this.
constexpr double kWantedPrecision = 2e-3;

bool is_continuous(const Variable& variable) {
  return !variable.is_discrete() && !variable.is_fixed();
}

/// A bound that stands for "none" says nothing of the scale.
double reach_of(const Variable& variable, double value) {
  constexpr double kHugeWidth = 1e9;
  if (variable.kind == VariableKind::logarithmic) return value;
  const double width = variable.upper - variable.lower;
  return width < kHugeWidth * std::max(1.0, std::abs(value)) ? width : 1.0;
}

}  // namespace

std::int64_t FitShape::continuous() const {
  return std::ranges::count_if(variables, is_continuous);
}

std::int64_t FitShape::degrees_of_freedom() const {
  return static_cast<std::int64_t>(rows) - std::ssize(variables) +
         std::ranges::count_if(variables, &Variable::is_fixed);
}

bool FitShape::is_too_large() const {
  return variables.size() > kMostFitVariables ||
         rows * static_cast<std::size_t>(continuous()) > kLargestJacobian;
}

std::int64_t FitShape::reserve(std::int64_t budget) const {
  const bool needs_slopes = !has_too_few_rows() && !is_too_large();
  return std::min(budget / 3, 1 + (needs_slopes ? continuous() * 2 * kReservedRounds : 0));
}

Linearisation::Linearisation(const FitShape& shape, std::vector<double> point)
    : shape_(&shape), point_(std::move(point)) {
  for (std::size_t k = 0; k < shape.variables.size(); ++k) {
    const Variable& variable = shape.variables[k];
    if (!is_continuous(variable)) continue;
    parameters_.push_back(
        {k, Slope(point_[k], variable.lower, variable.upper, reach_of(variable, point_[k]))});
  }
}

std::vector<std::vector<double>> Linearisation::ask(std::int64_t allowance) {
  if (status_ != Status::unfinished) return {};
  if (rounds_told_ == 0 && allowance > 0) return {point_};
  if (rounds_told_ == 0 || (rounds_told_ == 1 && allowance < 2 * std::ssize(parameters_))) {
    status_ = Status::unfunded;
    return {};
  }
  if (rounds_told_ == 1 && allowance < std::ssize(parameters_) * 2 * kUsualRounds) {
    for (Parameter& parameter : parameters_) parameter.slope.expect_one_step();
  }
  out_.clear();
  if (rounds_told_ <= kMostRounds) plan_round();
  if (2 * std::ssize(out_) > allowance) {
    is_starved_ = true;
    std::ranges::stable_sort(out_, std::greater(), [&](const auto& pair) {
      return parameters_[pair.first].slope.estimate().error;
    });
    out_.resize(static_cast<std::size_t>(allowance / 2));
  }
  std::vector<std::vector<double>> points;
  for (const auto& [j, values] : out_) {
    for (const double value : values) points.emplace_back(point_)[parameters_[j].index] = value;
  }
  if (points.empty()) status_ = Status::finished;
  return points;
}

void Linearisation::tell(const std::vector<Residuals>& results) {
  // The first steps are tiny, so a constraint that one of them breaks is active.
  if (rounds_told_ <= 1 && std::ranges::any_of(results, &Residuals::breaks_constraint)) {
    status_ = Status::constrained;
  }
  if (rounds_told_++ == 0) {
    residuals_ = results[0].rows;
    if (status_ != Status::unfinished) return;
    if (residuals_.empty()) status_ = Status::centre_failed;
    if (shape_->has_too_few_rows() || shape_->is_too_large()) status_ = Status::finished;
  }
  for (std::size_t i = 0; i < out_.size(); ++i) {
    parameters_[out_[i].first].slope.take(out_[i].second, results[2 * i].rows,
                                          results[2 * i + 1].rows, residuals_);
  }
}

std::optional<double> Linearisation::bound_of(const Parameter& parameter) const {
  constexpr double kTouching = 1e-8;
  const Variable& variable = shape_->variables[parameter.index];
  const double value = point_[parameter.index];
  const double bound =
      value - variable.lower < variable.upper - value ? variable.lower : variable.upper;
  if (!std::isfinite(bound) || parameter.slope.has_no_effect()) return std::nullopt;
  const double gap = std::abs(bound - value);
  const double reach = reach_of(variable, value);
  const ConstRow slope = parameter.slope.estimate().derivative;
  // Beside a bound of 0, only a slope tells a small value from none.
  const double scale = bound == 0.0 && slope.empty() ? 1e-4 * reach : std::abs(bound);
  if (gap <= kTouching * std::min(scale, reach)) return bound;
  if (slope.empty()) return std::nullopt;
  // A search may stop a little short of a bound that the data press against.
  const double length = norm(slope);
  const double step = -dot(slope, residuals_) / length / length;
  const double deviation =
      std::sqrt(shape_->variance(dot(residuals_, residuals_))) / length;
  const bool is_pressed = (bound > value ? step : -step) > gap;
  return is_pressed && gap < 0.1 * deviation ? std::optional(bound) : std::nullopt;
}

std::vector<const Linearisation::Parameter*> Linearisation::moving() const {
  std::vector<const Parameter*> found;
  for (const Parameter& parameter : parameters_) {
    if (!parameter.slope.estimate().derivative.empty() && !bound_of(parameter)) {
      found.push_back(&parameter);
    }
  }
  return found;
}

Covariance Linearisation::covariance(const std::vector<const Parameter*>& parameters) const {
  std::vector<ConstRow> columns;
  std::vector<double> errors;
  for (const Parameter* parameter : parameters) {
    const Slope::Estimate estimate = parameter->slope.estimate();
    columns.push_back(estimate.derivative);
    errors.push_back(estimate.error);
  }
  return covariance_of(columns, errors, residuals_);
}

void Linearisation::plan_round() {
  const auto is_unsure = [](const Parameter& parameter) {
    return !parameter.slope.is_confirmed() && parameter.slope.next();
  };
  std::optional<Covariance> linear;
  if (rounds_told_ > kUsualRounds && std::ranges::none_of(parameters_, is_unsure))
    linear = covariance(moving());
  if (!linear || linear->imprecision > kWantedPrecision) {
    for (std::size_t j = 0; j < parameters_.size(); ++j) {
      if (const auto values = parameters_[j].slope.next()) out_.emplace_back(j, *values);
    }
  }
  if (!linear || !out_.empty()) return;
  const double variance = shape_->variance(dot(residuals_, residuals_));
  std::size_t j = 0;
  for (const Parameter* parameter : moving()) {
    if (const auto values =
            parameter->slope.check_bend(std::sqrt(variance * linear->matrix[j][j]))) {
      out_.emplace_back(static_cast<std::size_t>(parameter - parameters_.data()), *values);
    }
    ++j;
  }
}

}  // namespace kbo
