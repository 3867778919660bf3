#include "methods/estimate/fit_store.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include "storage/csv_writer.hpp"

namespace kbo {
namespace {

constexpr const char* kFitGroup = "/result/fit";
constexpr std::size_t kCurvePoints = 801;

std::string in_fit(const char* name) { return std::string(kFitGroup) + "/" + name; }

/// Even steps over the values' range, in the logarithm if that spans decades.
std::vector<double> grid_over(const std::vector<double>& values) {
  const auto [least, most] = std::ranges::minmax(values);
  const bool spans_decades = least > 0.0 && most / least >= 100.0;
  std::vector<double> grid;
  for (std::size_t i = 0; i < kCurvePoints; ++i) {
    const double share = static_cast<double>(i) / static_cast<double>(kCurvePoints - 1);
    grid.push_back(spans_decades ? least * std::pow(most / least, share)
                                 : std::lerp(least, most, share));
  }
  return grid;
}

}  // namespace

std::pair<const std::vector<double>*, std::string> abscissa_of(const FitData& data) {
  if (data.inputs.size() == 1) return {data.inputs.data(), data.input_names[0]};
  if (!data.spare.empty()) return {&data.spare, data.spare_name};
  return {};
}

void write_fitted_data(FileWriter& file, const FitData& data, std::span<const double> best_point) {
  const auto write_named = [&](const char* role, const std::vector<double>& values,
                               const std::string& name) {
    file.write(in_fit(role), values);
    file.set(in_fit(role), "name", name);
  };
  write_named("response", data.response, data.response_name);
  if (!data.errors.empty()) file.write(in_fit("errors"), data.errors);
  file.set(kFitGroup, "inputs", std::ssize(data.inputs));
  if (const auto [values, name] = abscissa_of(data); values != nullptr) {
    write_named("abscissa", *values, name);
  }
  if (data.series.size() > 1) {
    std::vector<std::string> names;
    for (const DataSeries& series : data.series) names.push_back(series.name);
    file.write_texts(in_fit("series_labels"), names);
    file.write(in_fit("series_of_row"),
               std::vector<std::int64_t>(data.series_of_row.begin(), data.series_of_row.end()));
  }
  if (!data.model_at || data.rows() >= kCurvePoints) return;
  std::vector<double> curve = grid_over(data.inputs[0]);
  const std::vector<double> values = data.model_at(best_point, curve);
  curve.insert(curve.end(), values.begin(), values.end());
  file.write(in_fit("curve"), curve, {2, kCurvePoints});
}

void write_fit_table(CsvWriter& csv, const FitData& data, const Report& report) {
  std::vector<double> misfits = report.numbers("fit/residuals");
  std::vector<double> errors = report.numbers("fit/row_errors");
  misfits.resize(data.rows(), kNoFigure);
  errors.resize(data.rows(), kNoFigure);
  constexpr std::array kHeadings = {
      "row",      "series",    "observed",          "simulated",
      "residual", "deviation", "weighted_residual", "simulated_error"};
  for (const char* heading : kHeadings) csv.text(heading);
  const auto [abscissa, name] = abscissa_of(data);
  if (abscissa != nullptr)
    csv.text(std::ranges::count(kHeadings, name) > 0 ? name + "_column" : name);
  csv.end_row();
  for (std::size_t i = 0; i < data.rows(); ++i) {
    const bool has_deviation = !data.errors.empty() && data.counts(i);
    const double difference = misfits[i] * (has_deviation ? data.errors[i] : 1.0);
    csv.text(data.row_names.empty() ? std::to_string(data.lines.empty() ? i + 1 : data.lines[i])
                                    : data.row_names[i]);
    csv.text(data.series.empty() ? data.response_name : data.series[data.series_of_row[i]].name);
    for (const double number : {data.response[i], data.response[i] + difference, -difference,
                                has_deviation ? data.errors[i] : kNoFigure,
                                data.counts(i) ? -misfits[i] : 0.0, errors[i]}) {
      csv.number(number);
    }
    if (abscissa != nullptr) csv.number((*abscissa)[i]);
    csv.end_row();
  }
}

}  // namespace kbo
