#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "table/table.hpp"

namespace kbo {

/// The row that names a table's columns.
struct Header {
  char separator = ',';
  std::vector<std::string> names{};
  /// Its line, from 1; 0 if the file has none, and the names are c1, c2, ...
  std::size_t row = 0;
  /// Where it and the next line start in the text.
  std::size_t start = 0;
  std::size_t end = 0;
  /// The place of each wanted column among the names.
  std::vector<std::optional<std::size_t>> places{};
};

/// Finds the header below any title, and the separator with it, by the names that it must hold.
/// Throws MissingColumn or InputError, naming the file.
Header find_header(std::string_view text, const std::vector<WantedColumn>& wanted,
                   const DataFile& file);

/// Warns of names that found a column, but may have meant a constant or another column.
std::vector<Warning> doubts_about_names(const Header& header,
                                        const std::vector<WantedColumn>& wanted);

/// "t" for "t (min)", "t [min]", "t/min", "t, min", "t in min" and Markdown's "**t**".
std::string_view without_unit(std::string_view name);

}  // namespace kbo
