#include "methods/sample/likelihood.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "kbo/error.hpp"
#include "problem/error_model.hpp"

namespace kbo {

Likelihood::Likelihood(const Problem& problem)
    : problem_(&problem), model_(problem.error_model.get()) {
  if (model_ == nullptr && problem.has_log_likelihood) return;
  if (model_ == nullptr) {
    throw InputError(
        "sample needs a likelihood: give a fit, with --data or --residuals and without --maximize, "
        "or --log-likelihood");
  }
  if (model_->loss == Loss::arctan) {
    throw InputError("no distribution has the loss arctan; to sample, use --loss cauchy");
  }
  // A model's own residuals are taken as divided by their deviations.
  const bool are_known = model_->knows_deviations || (!model_->data && !model_->is_relative);
  if (model_->is_relative && model_->loss != Loss::squares) {
    throw InputError(
        "sample can estimate deviations only with --loss squares; leave out --scale-errors");
  }
  if (model_->is_robust()) {
    // Without deviations, the loss's scale stands for them.
    const double square = model_->scale * model_->scale;
    factor_ = model_->loss == Loss::cauchy ? 2 / square : are_known ? 1.0 : 1 / square;
  } else if (!are_known) {
    const bool has_several =
        model_->data && model_->data->series.size() > 1 && !model_->is_relative;
    counts_.resize(has_several ? model_->data->series.size() : 1);
    for (std::size_t row = 0; row < model_->rows; ++row)
      counts_[series_of(row)] += model_->counts(row) ? 1 : 0;
    for (std::size_t s = 0; s < counts_.size(); ++s) {
      names_.push_back(has_several           ? "deviation." + model_->data->series[s].name
                       : model_->is_relative ? "deviation_factor"
                                             : "deviation");
    }
  }
  constant_ = log_constant();
}

std::size_t Likelihood::series_of(std::size_t row) const {
  return counts_.size() > 1 ? model_->data->series_of_row[row] : 0;
}

double Likelihood::log_constant() const {
  constexpr double kPi = std::numbers::pi;
  double of_row = knows_deviations() ? std::log(2 * kPi) / 2 : 0.0;
  if (model_->is_robust()) {
    // The integral of the density, over z = width tan(angle).
    constexpr int kNodes = 20000;
    const double width = model_->loss == Loss::cauchy ? model_->scale : 1 / std::sqrt(factor_);
    const ErrorModel shape{.loss = model_->loss, .scale = model_->scale};
    double integral = 0.0;
    for (int i = 0; i < kNodes; ++i) {
      const double t = std::tan((i + 0.5) / kNodes * kPi / 2);
      integral += std::exp(-factor_ * std::pow(shape.residual(0, width * t), 2) / 2) * (1 + t * t);
    }
    of_row = std::log(integral * width * kPi / kNodes);
  }
  double sum = 0.0;
  for (std::size_t row = 0; row < model_->rows; ++row) {
    if (!model_->counts(row)) continue;
    const double count = model_->loss == Loss::poisson ? model_->data->response[row] : 0.0;
    sum -= model_->loss != Loss::poisson ? of_row + std::log(model_->deviation(row))
           : count > 0.0                 ? std::lgamma(count + 1) - count * std::log(count) + count
                                         : 0.0;
  }
  for (const double count : counts_) {
    if (count > 0.0) sum += std::lgamma(count / 2) - std::log(2.0) - count / 2 * std::log(kPi);
  }
  return sum;
}

Vector Likelihood::sums(const Results& results, std::size_t lane) const {
  // A perfect fit must not give an infinite density.
  Vector sums(counts_.size(), 1e-300);
  for (std::size_t row = 0; !sums.empty() && row < model_->rows; ++row) {
    const double residual = model_->residual(row, results.misfits.row(row)[lane]);
    sums[series_of(row)] += residual * residual;
  }
  return sums;
}

Vector Likelihood::residuals(const Results& results, std::size_t lane, ConstRow sums) const {
  Vector rows(model_->rows);
  for (std::size_t row = 0; row < rows.size(); ++row) {
    const double weight = sums.empty() ? factor_ : counts_[series_of(row)] / sums[series_of(row)];
    rows[row] = std::sqrt(weight) * model_->residual(row, results.misfits.row(row)[lane]);
  }
  return rows;
}

double Likelihood::logarithm(const Results& results, std::size_t lane) const {
  if (!is_fit()) {
    // See likelihood_goal().
    double sum = -results.energies[lane];
    for (const Prior& prior : problem_->priors) {
      sum += std::pow(prior.residual(results.values.row(prior.variable())[lane]), 2) / 2;
    }
    return sum;
  }
  if (knows_deviations()) {
    const Vector rows = residuals(results, lane, {});
    return constant_ - dot(rows, rows) / 2;
  }
  Vector logarithms = sums(results, lane);
  for (double& sum : logarithms) sum = std::log(sum);
  return constant_ - dot(counts_, logarithms) / 2;
}

double Likelihood::level_of(Score score) const {
  if (!score.is_feasible()) return -kInfinity;
  const double value = score.energy;
  if (!is_fit()) return -value;
  if (knows_deviations()) return -factor_ * value / 2;
  return -static_cast<double>(model_->counted_rows()) / 2 * std::log(std::max(value, 1e-300));
}

}  // namespace kbo
