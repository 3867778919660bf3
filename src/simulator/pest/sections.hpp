#pragma once

#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "simulator/pest/source.hpp"

// The layout of a control file: its sections, their words, and the tables that they name.
namespace kbo {

struct PestSection {
  /// In lower case and without "external" or "keyword", such as "parameter data".
  PestText title;
  /// Its lines name tables.
  bool is_external = false;
  /// Its lines are keys with values.
  bool has_keywords = false;
  /// Without empty lines, comments and ++ lines.
  std::vector<PestText> lines{};
};

struct PestSetting {
  /// In lower case, and without ++.
  std::string key;
  std::string value;
  PestPlace place;
};

struct PestSections {
  std::vector<PestSection> sections;
  /// Each ++key(value), wherever it stands.
  std::vector<PestSetting> options;
};

/// Throws InputError, with `file`, the line and the column.
PestSections pest_sections(std::string bytes, const std::string& file);

/// The words of a line up to any comment. A word in quotes may hold blanks.
std::vector<PestText> pest_words(const PestText& line);

struct PestColumn {
  std::string_view name;
  bool is_required = true;
  std::string_view alias{};
};

/// A cell for each wanted column. One without a value has no text.
using PestRow = std::vector<PestText>;

/// The cells of a line that has the first `count` of the columns, in their order.
PestRow pest_row(const PestText& line, std::span<const PestColumn> columns, std::size_t count);

/// Gives `take` each row of a table. `options` are the words after the table's name in the control
/// file, such as "sep w". The first column is required, and tells the header from a title.
void read_pest_table(std::string bytes, const std::string& file, std::span<const PestText> options,
                     std::span<const PestColumn> columns,
                     const std::function<void(const PestRow&)>& take);

}  // namespace kbo
