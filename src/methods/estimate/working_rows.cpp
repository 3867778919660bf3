#include "methods/estimate/working_rows.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace kbo {
namespace {

/// Huber's K over the mean slope of psi. It is 1 for the square.
double robust_factor(const ErrorModel& model, ConstRow misfits, double parameters) {
  const auto rows = static_cast<double>(model.counted_rows());
  double sum = 0.0;
  double squares = 0.0;
  for (std::size_t i = 0; i < model.rows; ++i) {
    const double slope = model.counts(i) ? model.psi_slope(misfits[i]) : 0.0;
    sum += slope;
    squares += slope * slope;
  }
  // If nearly every row lies beyond the loss's scale, one row's worth keeps the errors finite.
  const double mean = std::max(sum, 1.0) / rows;
  const double spread = std::max(squares / rows - mean * mean, 0.0);
  return (1 + std::min(parameters / rows, 1.0) * spread / (mean * mean)) / mean;
}

/// Half the slope of the prior's square.
double pull_of(const Prior& prior, double x) {
  const double step = 1e-5 * prior.width(x);
  const double above = prior.residual(x + step);
  const double below = prior.residual(x - step);
  return prior.residual(x) * (above - below) / (2 * step);
}

}  // namespace

WorkingRows::WorkingRows(const FitShape& shape, Vector point, ConstRow misfits)
    : shape_(&shape), point_(std::move(point)) {
  // A count's variance is its mean, but no row is taken to be exact.
  constexpr double kLeastMean = 1e-3;
  const ErrorModel& model = shape.errors;
  const double robust = robust_factor(model, misfits, static_cast<double>(shape.continuous()));
  double losses = 0.0;
  for (std::size_t i = 0; i < model.rows; ++i) {
    if (!model.counts(i)) continue;
    double factor = 1.0;
    double pull = robust * model.psi(misfits[i]);
    if (model.loss == Loss::poisson) {
      const double count = model.data->response[i];
      const double mean = count + misfits[i] * model.deviation(i);
      factor = 1 / std::sqrt(std::max(mean, kLeastMean));
      pull = count == 0.0 ? 1 / model.deviation(i) : misfits[i] / std::max(mean, kLeastMean);
    }
    factors_.push_back(factor);
    residuals_.push_back(pull / factor);
    losses += model.residual(i, misfits[i]) * model.residual(i, misfits[i]);
  }
  squares_ = dot(residuals_, residuals_);

  const double weight =
      model.knows_deviations ? 1.0 : losses / static_cast<double>(factors_.size());
  for (const Prior& prior : model.priors) {
    const double x = point_[prior.variable()];
    const double slope = prior_slopes_.emplace_back(std::sqrt(variance()) / prior.width(x));
    const bool has_slope = slope > 0.0 && is_continuous(shape.variables[prior.variable()]);
    residuals_.push_back(has_slope ? robust * weight * pull_of(prior, x) / slope : 0.0);
  }
}

Vector WorkingRows::at(ConstRow point, ConstRow misfits) const {
  const ErrorModel& model = shape_->errors;
  Vector rows;
  rows.reserve(residuals_.size());
  for (std::size_t i = 0; i < model.rows; ++i) {
    if (model.counts(i)) rows.push_back(factors_[rows.size()] * misfits[i]);
  }
  for (std::size_t i = 0; i < model.priors.size(); ++i) {
    const std::size_t k = model.priors[i].variable();
    rows.push_back(residuals_[rows.size()] + prior_slopes_[i] * (point[k] - point_[k]));
  }
  return rows;
}

double WorkingRows::variance(double gain) const {
  const ErrorModel& model = shape_->errors;
  const auto freedom = static_cast<double>(shape_->spare_rows());
  // What a robust loss lets through of the outliers is not in the given deviations.
  const bool is_known = model.knows_deviations && (!model.is_robust() || freedom < 1);
  return is_known ? 1.0 : std::max(squares_ - gain, 0.0) / freedom;
}

}  // namespace kbo
