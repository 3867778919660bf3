#pragma once

#include <optional>

#include "engine/report.hpp"
#include "kbo/fit_statistics.hpp"

// The estimates of uncertainty in a report, and back again for the members of kbo::Result.
namespace kbo {

/// The figures below "fit/".
void report_fit(Report& report, const FitStatistics& fit);
/// Empty if the run was no fit.
std::optional<FitStatistics> fit_in(const Report& report);

/// Under noise: the standard error of the best value, or NaN if too few evaluations were made.
void report_value_error(Report& report, double error);
std::optional<double> value_error_in(const Report& report);

}  // namespace kbo
