#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "engine/report.hpp"

namespace kbo {

struct FoundMinimum {
  /// As the objective returned it.
  double value = 0.0;
  /// In legal values of the variables.
  std::vector<double> point;
};

/// The table "minima". They come best first, and there may be none.
void report_minima(Report& report, std::span<const FoundMinimum> minima, std::size_t dim);
/// Back again, for kbo::Result.
std::vector<FoundMinimum> minima_in(const Report& report);

}  // namespace kbo
