#include "methods/estimate/forecaster.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <string>

#include "support/text.hpp"

namespace kbo {

Forecaster::Forecaster(const Linearisation& local, const Covariance& linear)
    : local_(&local),
      linear_(&linear),
      moving_(local.moving()),
      scatter_(std::sqrt(local.rows().variance(local.shape().is_noisy ? linear.gain() : 0.0))) {}

double Forecaster::error_of(ConstRow slopes) const {
  const double error = scatter_ * norm(linear_->parts(slopes));
  // Under noise the search misses the minimum, and that is part of its error.
  const double miss = local_->shape().is_noisy ? dot(slopes, linear_->step()) : 0.0;
  return miss == 0.0 ? error : std::sqrt(error * error + miss * miss);
}

/// Whether it depends on what the data leave open.
bool Forecaster::is_undetermined(std::size_t carried) const {
  const auto is_open = [&](const Linearisation::Parameter& parameter) {
    if (parameter.derivative.is_passable() || local_->bound_of(parameter)) return false;
    return parameter.carried.slopes.empty() ||
           std::abs(parameter.carried.slopes[carried]) > 3 * parameter.carried.errors[carried];
  };
  return std::ranges::any_of(local_->parameters(), is_open) ||
         linear_->is_hidden(Linearisation::carried_slopes(moving_, carried));
}

/// Whether the errors of its slopes could change its standard error by half.
bool Forecaster::is_rough(std::size_t carried, double error) const {
  Vector doubts(moving_.size());
  for (std::size_t j = 0; j < moving_.size(); ++j) {
    const Vector& errors = moving_[j]->carried.errors;
    // Slopes along a narrow valley are measured together, so each counts as if the rest were fixed.
    if (!errors.empty()) doubts[j] = errors[carried] / norm(moving_[j]->derivative.slope);
  }
  return !(scatter_ * norm(doubts) <= error / 2);
}

void Forecaster::add_errors(FitStatistics& fit, std::vector<Warning>& warnings) const {
  const FitShape& shape = local_->shape();
  std::vector<std::string> open;
  std::vector<std::string> rough;
  const std::size_t first = shape.goal.constraints();
  for (std::size_t j = 0; j < shape.output_names.size(); ++j) {
    const double error = error_of(Linearisation::carried_slopes(moving_, first + j));
    if (is_undetermined(first + j)) {
      open.push_back(shape.output_names[j]);
    } else if (is_rough(first + j, error)) {
      rough.push_back(shape.output_names[j]);
    } else {
      fit.output_errors[j] = error;
    }
  }
  const auto warn = [&](const std::vector<std::string>& names, const char* cause) {
    if (names.empty()) return;
    warnings.push_back({"no-output-error", fmt::format("there is no standard error for {}, {}",
                                                       listed(names), cause)});
  };
  warn(open, "which the undetermined parameters can change");
  warn(rough, "whose slopes are lost in the model's noise or rounding");
  fit.row_errors = row_errors();
}

Vector Forecaster::row_errors() const {
  constexpr std::size_t kMostProducts = 2'000'000'000;
  const ErrorModel& model = local_->shape().errors;
  if (model.rows * moving_.size() * moving_.size() > kMostProducts) return {};
  Vector errors;
  Vector slopes(moving_.size());
  std::size_t counted = 0;
  std::size_t carried = local_->carried().size();
  for (std::size_t i = 0; i < model.rows; ++i) {
    if (!model.counts(i)) {
      const double error = error_of(Linearisation::carried_slopes(moving_, carried));
      errors.push_back(is_undetermined(carried++) ? kNoFigure : error);
      continue;
    }
    for (std::size_t j = 0; j < slopes.size(); ++j)
      slopes[j] = moving_[j]->derivative.slope[counted];
    errors.push_back(error_of(slopes) * model.deviation(i) / local_->rows().factor(counted++));
  }
  return errors;
}

}  // namespace kbo
