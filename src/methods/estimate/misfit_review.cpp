#include "methods/estimate/misfit_review.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <string>

#include "linalg/dense.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

/// The rows that count, series by series.
std::vector<std::vector<std::size_t>> rows_by_series(const ErrorModel& model) {
  const bool has_series = model.data && !model.data->series.empty();
  std::vector<std::vector<std::size_t>> rows(has_series ? model.data->series.size() : 1);
  for (std::size_t i = 0; i < model.rows; ++i) {
    if (model.counts(i)) rows[has_series ? model.data->series_of_row[i] : 0].push_back(i);
  }
  return rows;
}

/// A misfit that is about normal, whatever the loss.
double normal_misfit(const ErrorModel& model, const FitStatistics& fit, std::size_t row) {
  return model.loss == Loss::poisson ? model.residual(row, fit.residuals[row]) : fit.residuals[row];
}

/// Rosner's generalised test (1983): it takes off the largest misfits one by one, so that several
/// outliers cannot hide each other. Sound data fail it less than once in 1000 fits.
std::vector<std::size_t> outliers_among(std::vector<std::size_t> rows, const ErrorModel& model,
                                        const FitStatistics& fit) {
  constexpr double kFalseAlarms = 1e-3;
  constexpr std::size_t kMostOutliers = 10;
  const auto size_of = [&](std::size_t row) { return std::abs(normal_misfit(model, fit, row)); };
  std::ranges::stable_sort(rows, std::greater(), size_of);
  const double freedom = static_cast<double>(rows.size()) *
                         static_cast<double>(fit.degrees_of_freedom) /
                         static_cast<double>(fit.rows);
  std::size_t found = 0;
  for (std::size_t k = 0; k < std::min(rows.size() / 4, kMostOutliers); ++k) {
    const double n = freedom - static_cast<double>(k + 1);
    if (n < 3) break;
    double squares = 0.0;
    for (std::size_t i = k + 1; i < rows.size(); ++i)
      squares += size_of(rows[i]) * size_of(rows[i]);
    // Rounding is no scatter, and nor is less than the deviations allow.
    const double rounding = model.data ? 1e-6 * std::abs(model.data->response[rows[k]]) : 0.0;
    const double least = model.knows_deviations ? 1.0 : rounding / model.deviation(rows[k]);
    const double t = size_of(rows[k]) / std::max(std::sqrt(squares / n), least);
    // Wallace's (1959) normal equivalent of Student's t.
    const double z = (8 * n + 1) / (8 * n + 3) * std::sqrt(n * std::log1p(t * t / n));
    const double chance = std::erfc(z / std::sqrt(2.0)) * static_cast<double>(fit.rows);
    if (chance < kFalseAlarms) found = k + 1;
  }
  rows.resize(found);
  return rows;
}

/// Returns whether there are any.
bool remark_on_outliers(const ErrorModel& model, const FitStatistics& fit,
                        std::vector<Warning>& warnings) {
  // Residuals of the user's own making need not be alike.
  if (!model.data) return false;
  std::vector<std::string> names;
  for (const std::vector<std::size_t>& rows : rows_by_series(model)) {
    for (const std::size_t row : outliers_among(rows, model, fit)) {
      names.push_back(model.data->row_name(row));
    }
  }
  if (names.empty()) return false;
  const bool is_one = names.size() == 1;
  warnings.push_back(
      {"outlier",
       fmt::format("{} {} far further from the model than the other rows; {}", listed(names),
                   is_one ? "lies" : "lie",
                   model.is_robust()
                       ? fmt::format("the loss gives {} little weight", is_one ? "it" : "them")
                       : fmt::format("check {}{}", is_one ? "it" : "them",
                                     model.loss == Loss::squares ? ", or try --loss huber" : ""))});
  return true;
}

}  // namespace

double root_mean_square(const ErrorModel& model, const FitStatistics& fit, double value) {
  const bool is_unweighted = !model.data || model.data->errors.empty();
  const auto rows = static_cast<double>(fit.rows);
  if (model.is_plain() && is_unweighted) return std::sqrt(value / rows);
  if (fit.residuals.empty()) return kNoFigure;
  Vector plain = fit.residuals;
  for (std::size_t i = 0; i < plain.size(); ++i)
    plain[i] *= model.counts(i) ? model.deviation(i) : 0.0;
  return norm(plain) / std::sqrt(rows);
}

void report_series(Report& report, const ErrorModel& model, const FitStatistics& fit) {
  const std::vector<std::vector<std::size_t>> series = rows_by_series(model);
  if (series.size() < 2 || fit.residuals.empty()) return;
  std::vector<std::string> names;
  Vector counts;
  Vector errors;
  Vector shares;
  double total = 0.0;
  for (std::size_t s = 0; s < series.size(); ++s) {
    if (series[s].empty()) continue;
    Vector plain;
    Vector residuals;
    for (const std::size_t row : series[s]) {
      plain.push_back(fit.residuals[row] * model.deviation(row));
      residuals.push_back(model.residual(row, fit.residuals[row]));
    }
    names.push_back(model.data->series[s].name);
    counts.push_back(static_cast<double>(plain.size()));
    errors.push_back(norm(plain) / std::sqrt(counts.back()));
    total += shares.emplace_back(dot(residuals, residuals));
  }
  scale(shares, 1 / total);
  // Series may differ in their units, so the text leaves out the figure that mixes them.
  report.figure("fit/rmse", fit.rmse);
  report.table("fit/series",
               {{"rows", counts, {.kind = FigureKind::count}},
                {"rmse", errors, {.format = "{:.4g}"}},
                {"share", shares, {.format = "{:.1f}%", .kind = FigureKind::share}}},
               {.label = "series",
                .index = FigureIndex::own_names,
                .own_names = names,
                .reach = Reach::json});
}

void remark_on_misfits(const ErrorModel& model, const FitStatistics& fit,
                       std::vector<Warning>& warnings) {
  if (fit.residuals.empty() || fit.degrees_of_freedom < 1) return;
  const bool has_outliers = remark_on_outliers(model, fit, warnings);
  // Deviations that are taken as absolute make the standard errors no better than they are.
  if (!model.knows_deviations || model.is_robust() || !model.data) return;
  double sum = 0.0;
  for (std::size_t i = 0; i < model.rows; ++i) {
    const double residual = model.residual(i, fit.residuals[i]);
    sum += residual * residual;
  }
  // Chi-square passes either limit less than once in 1000 fits, and then by a factor that matters.
  const auto freedom = static_cast<double>(fit.degrees_of_freedom);
  // Under wide priors the parameters take up as much of the scatter as without priors.
  const double least_freedom = freedom - static_cast<double>(model.priors.size());
  const double ratio = sum / least_freedom;
  // Data without any scatter were made up, to see what an experiment would tell.
  constexpr double kExact = 1e-8;
  if (sum >= std::max(freedom + 5 * std::sqrt(2 * freedom) + 3, 2 * freedom)) {
    warnings.push_back(
        {"poor-fit",
         fmt::format(
             "the data scatter about the model {:.3g} times as far as their deviations say, "
             "so the standard errors are too small, or the model is wrong",
             std::sqrt(sum / freedom))});
  } else if (model.loss == Loss::squares && !has_outliers && ratio < 0.25 && ratio > kExact &&
             least_freedom / 2 * (std::log(ratio) + 1 - ratio) < std::log(1e-3)) {
    warnings.push_back(
        {"large-deviations",
         fmt::format(
             "the data scatter about the model only {:.2g} times as far as their deviations "
             "say, so the standard errors are too large; if the deviations are only "
             "relative, add --scale-errors",
             std::sqrt(ratio))});
  }
}

}  // namespace kbo
