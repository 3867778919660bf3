#include "methods/estimate/fit_store.hpp"

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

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

void write_fitted_data(FileWriter& file, const FitData& data, std::span<const double> best_point) {
  const auto write_named = [&](const char* role, const std::vector<double>& values,
                               const std::string& name) {
    file.write(in_fit(role), values);
    file.set(in_fit(role), "name", name);
  };
  write_named("response", data.response, data.response_name);
  if (!data.errors.empty()) file.write(in_fit("errors"), data.errors);
  file.set(kFitGroup, "inputs", std::ssize(data.inputs));
  if (data.inputs.size() == 1) {
    write_named("abscissa", data.inputs[0], data.input_names[0]);
  } else if (!data.spare.empty()) {
    write_named("abscissa", data.spare, data.spare_name);
  }
  if (!data.model_at || data.rows() >= kCurvePoints) return;
  std::vector<double> curve = grid_over(data.inputs[0]);
  const std::vector<double> values = data.model_at(best_point, curve);
  curve.insert(curve.end(), values.begin(), values.end());
  file.write(in_fit("curve"), curve, {2, kCurvePoints});
}

}  // namespace

void write_fit(FileWriter& file, const FitStatistics& fit, const Problem& problem,
               std::span<const double> best_point) {
  for_each_fit_figure(
      [&](const char* name, auto member) { file.set(kFitGroup, name, fit.*member); });
  const std::size_t dim = fit.standard_errors.size();
  file.write(in_fit("standard_errors"), fit.standard_errors);
  if (!fit.correlations.empty()) file.write(in_fit("correlations"), fit.correlations, {dim, dim});
  if (!fit.residuals.empty()) file.write(in_fit("residuals"), fit.residuals);
  if (problem.data) write_fitted_data(file, *problem.data, best_point);
}

std::optional<FitStatistics> read_fit(const FileReader& file) {
  if (!file.has(kFitGroup)) return std::nullopt;
  FitStatistics fit;
  for_each_fit_figure([&]<class T>(const char* name, T FitStatistics::*member) {
    fit.*member = file.get<T>(kFitGroup, name);
  });
  for (const auto& [name, numbers] : {std::pair{"standard_errors", &fit.standard_errors},
                                      {"correlations", &fit.correlations},
                                      {"residuals", &fit.residuals}}) {
    if (file.has(in_fit(name))) *numbers = file.read<double>(in_fit(name));
  }
  return fit;
}

}  // namespace kbo
