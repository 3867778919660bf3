#include "methods/estimate/summary_table.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>

namespace kbo {

WeightedQuantiles::WeightedQuantiles(ConstRow numbers, ConstRow weights) {
  double sum = 0.0;
  for (const std::size_t i : rising_order(numbers)) {
    sorted_.push_back(numbers[i]);
    weights_so_far_.push_back(sum += weights[i]);
  }
}

double WeightedQuantiles::operator()(double level) const {
  const auto place = std::lower_bound(weights_so_far_.begin(), weights_so_far_.end() - 1, level);
  return sorted_[static_cast<std::size_t>(place - weights_so_far_.begin())];
}

void SummaryTable::add(std::string name, ConstRow numbers, ConstRow weights, ConstRow others) {
  Vector shares =
      weights.empty() ? Vector(numbers.size(), 1.0) : Vector(weights.begin(), weights.end());
  scale(shares, 1 / std::accumulate(shares.begin(), shares.end(), 0.0));
  Vector offsets(numbers.begin(), numbers.end());
  for (double& offset : offsets) offset -= numbers[0];
  const double shift = dot(offsets, shares);
  for (double& offset : offsets) offset = (offset - shift) * (offset - shift);
  const double variance = dot(offsets, shares) / (1 - dot(shares, shares));

  std::array quantiles = {0.05, 0.5, 0.95};
  if (weights.empty()) {
    Vector all(numbers.begin(), numbers.end());
    for (double& level : quantiles) {
      const auto place = static_cast<std::size_t>(level * static_cast<double>(all.size()));
      std::ranges::nth_element(all, all.begin() + static_cast<std::ptrdiff_t>(place));
      level = all[place];
    }
  } else {
    std::ranges::transform(quantiles, quantiles.begin(), WeightedQuantiles(numbers, shares));
  }
  const auto [q05, q50, q95] = quantiles;
  auto [least, most] = std::ranges::minmax(numbers);
  for (const double number : others) {
    least = std::fmin(least, number);
    most = std::fmax(most, number);
  }
  const std::array figures = {numbers[0] + shift, std::sqrt(variance), q05, q50, q95, least, most};
  for (std::size_t j = 0; j < columns_.size(); ++j) columns_[j].push_back(figures.at(j));
  names_.push_back(std::move(name));
}

void SummaryTable::write(Report& report, std::string name, FigureStyle style) const {
  constexpr std::array kHeadings = {"mean", "sd", "q05", "q50", "q95", "min", "max"};
  if (names_.empty()) return;
  std::vector<ReportEntry> columns;
  for (std::size_t j = 0; j < columns_.size(); ++j) {
    columns.push_back({kHeadings.at(j), columns_[j], {.format = j == 1 ? "{:.3g}" : "{:.6g}"}});
  }
  style.index = FigureIndex::own_names;
  style.own_names = names_;
  report.table(std::move(name), std::move(columns), std::move(style));
}

}  // namespace kbo
