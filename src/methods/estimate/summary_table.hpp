#pragma once

#include <string>
#include <vector>

#include "engine/report.hpp"
#include "linalg/dense.hpp"

namespace kbo {

/// The quantiles of at least one number, whose weights sum to 1.
class WeightedQuantiles {
 public:
  WeightedQuantiles(ConstRow numbers, ConstRow weights);

  /// The least number at which the weights reach the level, or else the greatest.
  [[nodiscard]] double operator()(double level) const;

 private:
  Vector sorted_;
  Vector weights_so_far_;
};

/// A table with the mean, the standard deviation and three quantiles of several quantities.
class SummaryTable {
 public:
  explicit SummaryTable(bool has_extremes) : columns_(has_extremes ? 7 : 5) {}

  /// Without `weights` all numbers count alike. There is at least one number. The `others` count
  /// only for the extremes.
  void add(std::string name, ConstRow numbers, ConstRow weights = {}, ConstRow others = {});
  void write(Report& report, std::string name, FigureStyle style) const;

 private:
  std::vector<std::string> names_;
  std::vector<Vector> columns_;
};

}  // namespace kbo
