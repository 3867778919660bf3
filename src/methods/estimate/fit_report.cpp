#include "methods/estimate/fit_report.hpp"

#include <fmt/core.h>

#include "support/readable.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

/// Such as "{} (2 more skipped; 10 degrees of freedom)".
std::string format_of_rows(const FitStatistics& fit) {
  std::vector<std::string> remarks;
  if (fit.rows_skipped > 0) remarks.push_back(readable_count(fit.rows_skipped) + " more skipped");
  if (fit.degrees_of_freedom >= 0) {
    remarks.push_back(fmt::format("{} degree{} of freedom", readable_count(fit.degrees_of_freedom),
                                  fit.degrees_of_freedom == 1 ? "" : "s"));
  }
  return remarks.empty() ? "{}" : "{} (" + join(remarks, "; ") + ")";
}

}  // namespace

void report_fit(Report& report, const FitStatistics& fit) {
  report.list(
      "fit/standard_errors", fit.standard_errors,
      {.kind = FigureKind::errors, .index = FigureIndex::variable, .study_column = "error"});
  if (!fit.output_errors.empty()) {
    report.list("fit/output_errors", fit.output_errors,
                {.kind = FigureKind::errors, .index = FigureIndex::output, .reach = Reach::json});
  }
  report.figure("fit/rmse", fit.rmse, {.label = "RMSE", .format = "{:.4g}"});
  report.count("fit/rows", fit.rows,
               {.label = "rows", .format = format_of_rows(fit), .reach = Reach::study_file});
  report.count("fit/rows_skipped", fit.rows_skipped, {.reach = Reach::study_file});
  report.count("fit/degrees_of_freedom", fit.degrees_of_freedom, {.reach = Reach::study_file});
  report.list("fit/correlations", fit.correlations,
              {.label = "correlations",
               .kind = FigureKind::correlations,
               .width = fit.standard_errors.size(),
               .reach = Reach::study_file});
  report.list("fit/residuals", fit.residuals, {.reach = Reach::file});
  if (!fit.row_errors.empty())
    report.list("fit/row_errors", fit.row_errors, {.reach = Reach::file});
}

std::optional<FitStatistics> fit_in(const Report& report) {
  if (report.find("fit/rows") == nullptr) return std::nullopt;
  const auto count = [&](const char* name) {
    return static_cast<std::int64_t>(report.numbers(name).at(0));
  };
  return FitStatistics{count("fit/rows"),
                       count("fit/rows_skipped"),
                       count("fit/degrees_of_freedom"),
                       report.numbers("fit/rmse").at(0),
                       report.numbers("fit/standard_errors"),
                       report.numbers("fit/correlations"),
                       report.numbers("fit/residuals"),
                       report.numbers("fit/output_errors"),
                       report.numbers("fit/row_errors")};
}

void report_value_error(Report& report, double error) {
  report.figure("best_value_error", error,
                {.label = "best value", .format = " \u00b1 {:.3g}", .is_remark = true});
}

std::optional<double> value_error_in(const Report& report) {
  const std::vector<double> error = report.numbers("best_value_error");
  return error.empty() ? std::nullopt : std::optional(error[0]);
}

}  // namespace kbo
