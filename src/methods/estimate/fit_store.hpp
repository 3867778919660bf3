#pragma once

#include <span>

#include "problem/problem.hpp"
#include "storage/file_writer.hpp"

namespace kbo {

/// Collective: adds to /result/fit what a plot needs, which is the data and the fitted curve.
void write_fitted_data(FileWriter& file, const FitData& data, std::span<const double> best_point);

}  // namespace kbo
