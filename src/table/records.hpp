#pragma once

#include <cstddef>
#include <string_view>
#include <vector>

namespace kbo {

/// The less likely a character is to stand within a cell, the earlier it is tried.
inline constexpr std::string_view kSeparators = "\t;,| ";

/// One row of a delimited text. It spans several lines only inside quotes.
struct DataRow {
  /// Trimmed, without their quotes, and without the empty ones at the end.
  std::vector<std::string_view> cells;
  /// The bytes that it takes, with its line end.
  std::size_t length = 0;
  /// A quote opened a cell and did not close it.
  bool has_open_quote = false;
};

/// Reads the record at the start of `text`. A space as the separator stands for any run of spaces
/// and tabs. Apostrophes are no quotes if only then the record has `width` cells.
void read_record(std::string_view text, char separator, DataRow& record, std::size_t width = 0);

/// Between spaces, makes one cell of a date and the clock time after it, and of a time and its PM.
void join_moments(DataRow& record);

/// Between spaces, parts numbers that fill their fixed widths and touch, as in 0.10E+01-0.25E+02.
void part_numbers(DataRow& record);

}  // namespace kbo
