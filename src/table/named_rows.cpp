#include "table/named_rows.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <limits>
#include <span>
#include <utility>

#include "support/numbers.hpp"
#include "support/text.hpp"
#include "support/text_file.hpp"
#include "table/cell.hpp"
#include "table/header.hpp"
#include "table/numeral.hpp"
#include "table/records.hpp"

namespace kbo {
namespace {

/// Why a row's cells may stand under the wrong names, as after decimal commas or R's row names.
/// Null if they do not. `width` counts the header's cells with the empty ones at its end.
const char* shift_in(const DataRow& record, const Header& header, std::size_t width) {
  const std::vector<std::string_view>& cells = record.cells;
  const std::size_t named = header.names.size();
  if (header.separator == ' ' && cells.size() < named && header.places.size() < named) {
    return "write NA where a value is missing";
  }
  // A note in the last column may hold the separator.
  const auto is_value = [](std::string_view cell) { return read_cell(cell).is_value(); };
  if (cells.size() <= width ||
      std::ranges::none_of(std::span(cells).subspan(named - 1), is_value)) {
    return nullptr;
  }
  return "name every column, and put quotes around a cell that holds the separator";
}

/// Calls `visit(row number, cells)` with the wanted cells of each row that has any.
template <class Visit>
void for_each_named_row(std::string_view text, const std::string& path, const Header& header,
                        Visit visit) {
  DataRow record;
  std::vector<std::string_view> cells(header.places.size());
  const std::string_view names = text.substr(header.start, header.end - header.start);
  const auto separators = header.separator == ' ' ? 0 : std::ranges::count(names, header.separator);
  const std::size_t width = std::max(header.names.size(), static_cast<std::size_t>(separators) + 1);
  std::size_t row = header.row;
  for (text.remove_prefix(header.end); !text.empty(); text.remove_prefix(record.length)) {
    read_record(text, header.separator, record, header.names.size());
    ++row;
    for (std::size_t k = 0; k < cells.size(); ++k) {
      const std::size_t place = header.places[k].value_or(record.cells.size());
      cells[k] = place < record.cells.size() ? record.cells[place] : "";
    }
    if (std::ranges::all_of(cells, &std::string_view::empty)) continue;
    if (const char* remedy = shift_in(record, header, width)) {
      throw InputError(fmt::format("{}:{}: the header has {} cells, but this row has {}; {}", path,
                                   row, header.names.size(), record.cells.size(), remedy));
    }
    visit(row, cells);
  }
}

/// Undoes what CsvWriter does to a word. `cell` is a trimmed part of `text`.
std::string word_in(std::string_view cell, std::string_view text) {
  if (cell.empty()) return "";
  const auto start = static_cast<std::size_t>(cell.data() - text.data());
  const std::size_t open = text.find_last_not_of(' ', start - 1);
  const std::size_t close = text.find_first_not_of(' ', start + cell.size());
  if (open < start && close < text.size() && text[open] == '"' && text[close] == '"') {
    cell = text.substr(open + 1, close - open - 1);
  }
  const std::size_t marks = cell.find_first_not_of('\'');
  const bool is_marked =
      marks > 0 && marks < cell.size() && cell.find_first_of("=+-@\t\r") == marks;
  std::string word(cell.substr(is_marked ? 1 : 0));
  for (std::size_t at = 0; (at = word.find("\"\"", at)) != std::string::npos;) word.erase(at++, 1);
  return word;
}

}  // namespace

std::vector<std::string> read_named_rows(const std::string& path,
                                         const std::vector<std::string>& names,
                                         const std::vector<bool>& has_words,
                                         const std::function<void(const NamedRow&)>& visit) {
  const std::string text = read_text_file(path, kLargestDataFile);
  if (trim(text).empty()) throw InputError(quoted_path(path) + " is empty");
  std::vector<WantedColumn> wanted(names.size());
  for (std::size_t k = 0; k < names.size(); ++k) wanted[k].name = names[k];
  const Header header = find_header(text, wanted, {path});
  // Letter case does not matter in a header, but it does in the names.
  std::vector<const std::string*> owners(header.names.size());
  for (std::size_t k = 0; k < names.size(); ++k) {
    const std::size_t place = header.places[k].value_or(owners.size());
    if (place >= owners.size()) continue;
    if (const std::string* other = std::exchange(owners[place], &names[k])) {
      throw InputError(fmt::format("{} has one column for both {} and {}; give each its own", path,
                                   in_quotes(*other), in_quotes(names[k])));
    }
  }

  // kbo writes decimal points, so commas must show themselves in some cell.
  bool has_commas = false;
  for_each_named_row(text, path, header, [&](std::size_t /*row*/, const auto& cells) {
    for (std::size_t k = 0; k < cells.size() && !has_commas; ++k) {
      if (has_words[k] || cells[k].find(',') == std::string_view::npos) continue;
      const Numeral numeral = read_numeral(cells[k]);
      has_commas = numeral.with_comma && (!numeral.with_point || header.separator == ';');
    }
  });

  NamedRow named{std::vector<std::string>(names.size()), std::vector<double>(names.size())};
  for_each_named_row(text, path, header, [&](std::size_t row, const auto& cells) {
    for (std::size_t k = 0; k < cells.size(); ++k) {
      const std::string_view cell = cells[k];
      named.numbers[k] = std::numeric_limits<double>::quiet_NaN();
      named.texts[k] = has_words[k] ? word_in(cell, text) : std::string(cell);
      if (has_words[k]) continue;
      std::optional<double> number = has_commas ? std::nullopt : parse_real(cell);
      if (!number)
        number = has_commas ? read_numeral(cell).with_comma : read_numeral(cell).with_point;
      if (number) {
        named.numbers[k] = *number;
      } else if (read_cell(cell).kind != DataCell::Kind::missing) {
        throw InputError(fmt::format("{}:{}: {} should be a number, but is {}", path, row, names[k],
                                     in_quotes(cell)));
      }
    }
    visit(named);
  });

  std::vector<std::string> others;
  for (std::size_t place = 0; place < header.names.size(); ++place) {
    if (owners[place] != nullptr) continue;
    others.emplace_back(without_unit(header.names[place]));
  }
  return others;
}

}  // namespace kbo
