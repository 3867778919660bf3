#pragma once

#include <string_view>
#include <vector>

#include "kbo/fit_statistics.hpp"
#include "kbo/warning.hpp"
#include "methods/estimate/linearisation.hpp"

namespace kbo {

/// What a run reports of its best point.
struct BestFit {
  double sum_of_squares = 0.0;
  /// Empty if they are not known.
  std::vector<double> residuals{};
  /// Why no slopes were measured, if that was the caller's choice.
  std::string_view excuse{};
};

/// Standard errors from the linearised model: the roots of the diagonal of s^2 (J'J)^-1. It adds a
/// warning for each figure that it withholds.
FitStatistics error_bars(const Linearisation& local, const BestFit& best,
                         std::vector<Warning>& warnings);

}  // namespace kbo
