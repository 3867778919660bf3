#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "study/record.hpp"

namespace kbo {

struct Interval {
  double low;
  double high;
};

/// Wilson's 95% interval for a probability.
Interval wilson_interval(double successes, double trials);

/// Interpolates between the neighbours, as NumPy and R do by default. `sorted` may be empty.
double quantile(std::span<const double> sorted, double probability);

/// A number about a setting, under its name in the JSON, the CSV and the file.
struct Statistic {
  std::string name;
  /// kUnknown where it does not apply.
  double value;
  bool is_count = false;
};

/// The same names in the same order for every setting. Rates count a failed run as a miss; means
/// and quantiles leave it out.
/// With a `reference`, the fronts' hypervolumes follow.
std::vector<Statistic> summarise(std::span<const Record> records,
                                 std::span<const double> reference = {});

/// One reference point for the Pareto fronts of all runs, in costs. Empty if they have none.
std::vector<double> common_reference(std::span<const Record> records);

double value_of(std::string_view name, const std::vector<Statistic>& statistics);

/// A setting's part of records that are in order.
std::span<const Record> records_of(std::int64_t setting, const std::vector<Record>& records);

}  // namespace kbo
