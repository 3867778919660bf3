#pragma once

#include <vector>

#include "engine/report.hpp"
#include "kbo/fit_statistics.hpp"
#include "kbo/warning.hpp"
#include "problem/error_model.hpp"

// What the misfits at a fit's best point say about the data. They are `fit.residuals`.
namespace kbo {

/// Without weights, over the rows that count. `value` is the fit's, for when there are no misfits.
double root_mean_square(const ErrorModel& model, const FitStatistics& fit, double value);

/// With several series: the table "fit/series".
void report_series(Report& report, const ErrorModel& model, const FitStatistics& fit);

/// For a fit that has reached its minimum: names outlying rows, and deviations that are far off.
void remark_on_misfits(const ErrorModel& model, const FitStatistics& fit,
                       std::vector<Warning>& warnings);

}  // namespace kbo
