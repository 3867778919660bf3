#include "methods/estimate/summary_table.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>

namespace kbo {

void SummaryTable::add(std::string name, ConstRow numbers, ConstRow weights) {
  Vector shares =
      weights.empty() ? Vector(numbers.size(), 1.0) : Vector(weights.begin(), weights.end());
  scale(shares, 1 / std::accumulate(shares.begin(), shares.end(), 0.0));
  Vector offsets(numbers.begin(), numbers.end());
  for (double& offset : offsets) offset -= numbers[0];
  const double shift = dot(offsets, shares);
  for (double& offset : offsets) offset = (offset - shift) * (offset - shift);
  const double variance = dot(offsets, shares) / (1 - dot(shares, shares));

  std::vector<std::pair<double, double>> sorted(numbers.size());
  for (std::size_t i = 0; i < sorted.size(); ++i) sorted[i] = {numbers[i], shares[i]};
  if (!weights.empty()) std::ranges::sort(sorted);
  const auto quantile = [&](double level) {
    if (weights.empty()) {
      const auto place =
          sorted.begin() + static_cast<std::ptrdiff_t>(level * static_cast<double>(sorted.size()));
      std::ranges::nth_element(sorted, place);
      return place->first;
    }
    double below = 0.0;
    for (const auto& [number, share] : sorted) {
      if ((below += share) >= level) return number;
    }
    return sorted.back().first;
  };
  const auto [least, most] = std::ranges::minmax(numbers);
  const std::array figures = {numbers[0] + shift,
                              std::sqrt(variance),
                              quantile(0.05),
                              quantile(0.5),
                              quantile(0.95),
                              least,
                              most};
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
