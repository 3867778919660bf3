#pragma once

#include <string_view>
#include <vector>

#include "kbo/fit_statistics.hpp"
#include "kbo/warning.hpp"
#include "methods/estimate/linearisation.hpp"

namespace kbo {

/// Standard errors of the parameters, the named outputs and the rows, from the linearised model,
/// whose covariance is s^2 (J'J)^-1. It adds a warning for each figure that it withholds. `excuse`
/// says why no slopes were measured, if that was the caller's choice.
FitStatistics error_bars(const Linearisation& local, std::string_view excuse,
                         std::vector<Warning>& warnings);

}  // namespace kbo
