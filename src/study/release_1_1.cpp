#include "study/release_1_1.hpp"

#include <algorithm>
#include <cmath>

#include "methods/estimate/fit_report.hpp"
#include "methods/optimize/minima_report.hpp"
#include "storage/bytes.hpp"
#include "study/report_columns.hpp"
#include "support/text.hpp"

namespace kbo::release_1_1 {
namespace {

/// NaN, or a fit without rows, stands for what a run did not have.
struct FixedFigures {
  double best_value_error = kUnknown;
  double minima_found = kUnknown;
  /// Each has its value and then its point.
  std::vector<double> minima;
  FitStatistics fit;
};

void set_report(const FixedFigures& figures, Record& record) {
  Report report;
  if (!std::isnan(figures.best_value_error)) report_value_error(report, figures.best_value_error);
  if (!std::isnan(figures.minima_found)) {
    std::vector<FoundMinimum> minima;
    const auto dim = std::ssize(record.best_point);
    for (auto row = figures.minima.begin(); figures.minima.end() - row > dim; row += dim + 1) {
      if (!std::isnan(*row)) minima.push_back({*row, {row + 1, row + 1 + dim}});
    }
    report_minima(report, minima, record.best_point.size());
    report.entries.back().numbers = {figures.minima_found};
  }
  if (figures.fit.rows > 0) report_fit(report, figures.fit);
  record.set_report(kept_by_study(std::move(report), true));
}

/// Empty if there is no such dataset.
std::vector<double> row_in(const FileReader& file, const char* name, std::size_t row) {
  return file.has(name) ? file.read<double>(name, {row, 1}) : std::vector<double>();
}

FitStatistics fit_in_row(const FileReader& file, std::size_t row, std::size_t dim) {
  const auto count = [&](const char* name) { return file.read<std::int64_t>(name, {row, 1})[0]; };
  FitStatistics fit{count("/fits/rows"),
                    count("/fits/rows_skipped"),
                    count("/fits/degrees_of_freedom"),
                    row_in(file, "/fits/rmse", row).at(0),
                    row_in(file, "/fits/standard_errors", row),
                    row_in(file, "/fits/correlations", row)};
  // The rows are padded with NaN, which is also a figure like any other here.
  fit.standard_errors.resize(dim, kUnknown);
  fit.correlations.resize(dim * dim, kUnknown);
  if (std::ranges::all_of(fit.correlations, [](double entry) { return std::isnan(entry); })) {
    fit.correlations.clear();
  }
  return fit;
}

}  // namespace

void read_appendix(std::string_view bytes, Record& record) {
  FixedFigures figures;
  FitStatistics& fit = figures.fit;
  ByteReader take(bytes);
  take(record.violation, figures.best_value_error, figures.minima_found, figures.minima,
       record.best_outputs, fit.rows, fit.rows_skipped, fit.degrees_of_freedom, fit.rmse,
       fit.standard_errors, fit.correlations);
  set_report(figures, record);
  const std::vector<std::string_view> texts = split(take.rest(), '\0');
  for (std::size_t i = 1; i < texts.size(); i += 2) {
    record.warnings.push_back({std::string(texts[i - 1]), std::string(texts[i])});
  }
}

void read_reports(const FileReader& file, std::vector<Record>& records) {
  const auto column = [&](const char* name) {
    return file.has(name) ? file.read<double>(name) : std::vector(records.size(), kUnknown);
  };
  const std::vector<double> errors = column("/runs/best_value_error");
  const std::vector<double> found = column("/runs/minima_found");
  std::vector<std::int64_t> fitted;
  if (file.has("/fits")) fitted = file.read<std::int64_t>("/fits/row");
  for (std::size_t run = 0, fits = 0; run < records.size(); ++run) {
    FixedFigures figures{errors.at(run), found.at(run), {}, {}};
    if (found[run] > 0) figures.minima = row_in(file, "/runs/minima", run);
    if (fits < fitted.size() && std::cmp_equal(fitted[fits], run)) {
      figures.fit = fit_in_row(file, fits++, records[run].best_point.size());
    }
    set_report(figures, records[run]);
  }
}

}  // namespace kbo::release_1_1
