#pragma once

#include <optional>
#include <span>

#include "kbo/fit_statistics.hpp"
#include "problem/problem.hpp"
#include "storage/file_reader.hpp"
#include "storage/file_writer.hpp"

namespace kbo {

template <class Visit>
void for_each_fit_figure(Visit visit) {
  visit("rows", &FitStatistics::rows);
  visit("rows_skipped", &FitStatistics::rows_skipped);
  visit("degrees_of_freedom", &FitStatistics::degrees_of_freedom);
  visit("rmse", &FitStatistics::rmse);
}

/// Collective: /result/fit, with all that a plot of the fit needs.
void write_fit(FileWriter& file, const FitStatistics& fit, const Problem& problem,
               std::span<const double> best_point);

/// Empty if the run was no fit.
std::optional<FitStatistics> read_fit(const FileReader& file);

}  // namespace kbo
