#pragma once

#include <functional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "engine/report.hpp"
#include "storage/file_writer.hpp"
#include "study/record.hpp"

// What a study makes of its runs' reports.
namespace kbo {

/// A record keeps at most this many numbers of a list, or of a table.
inline constexpr std::size_t kMostKeptNumbers = 4096;

/// The entries that reach a study. A list that is too long is emptied, and a table keeps its first
/// rows. Without `keeps_arrays`, every list and table counts as too long.
Report kept_by_study(Report report, bool keeps_arrays);

using NamedNumbers = std::vector<std::pair<std::string, double>>;

/// A run's columns that hold one figure each, such as "rmse", and "minima_found" for a table.
NamedNumbers figure_columns(const Report& report);
/// Those of its lists and tables that have an index, such as "k.error".
NamedNumbers indexed_columns(const Report& report, const ResultNames& names);

/// A dataset for each entry, with a row for each run. Only people and their programs read these.
void write_report_datasets(FileWriter& file, const std::vector<Record>& records);

/// Rows are as long as the longest, and end in NaN where one is shorter. Nothing is written if all
/// are empty.
void write_padded_rows(FileWriter& file, const std::string& name, std::size_t rows,
                       const std::function<std::span<const double>(std::size_t)>& row_at);

}  // namespace kbo
