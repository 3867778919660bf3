#pragma once

#include <cstddef>
#include <functional>
#include <string>
#include <vector>

namespace kbo {

/// A row's cells, in the order of the wanted names.
struct NamedRow {
  /// Without the apostrophe that keeps a spreadsheet from running it.
  std::vector<std::string> texts;
  /// NaN for a cell that is empty or marks a missing value, and in a column of words.
  std::vector<double> numbers;
};

/// Reads a table that kbo exported, perhaps after a spreadsheet saved it again. Unlike a fit's data
/// it has words, and rows with gaps count. Throws InputError, with the row, for a number that is
/// none, or cells that do not match the header. Returns the names of the other columns.
std::vector<std::string> read_named_rows(const std::string& path,
                                         const std::vector<std::string>& names,
                                         const std::vector<bool>& has_words,
                                         const std::function<void(const NamedRow&)>& visit);

}  // namespace kbo
