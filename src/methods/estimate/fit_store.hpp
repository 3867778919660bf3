#pragma once

#include <span>
#include <string>
#include <utility>
#include <vector>

#include "engine/report.hpp"
#include "problem/problem.hpp"
#include "storage/file_writer.hpp"

namespace kbo {

/// Collective: adds to /result/fit what a plot needs, which is the data and the fitted curve.
void write_fitted_data(FileWriter& file, const FitData& data, std::span<const double> best_point);

/// A row for each row of the data, with what the report has of the model's value there.
void write_fit_table(CsvWriter& csv, const FitData& data, const Report& report);

/// The one column along which the rows lie, and its name. Null if there is none.
std::pair<const std::vector<double>*, std::string> abscissa_of(const FitData& data);

}  // namespace kbo
