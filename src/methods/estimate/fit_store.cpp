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

}  // namespace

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

}  // namespace kbo
