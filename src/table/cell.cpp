#include "table/cell.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "support/text.hpp"

namespace kbo {
namespace {

bool means_missing(std::string_view cell) {
  constexpr std::array kSpellings = {
      "na",  "n/a",  "n.a.", "<na>", "nan",  "nat",  "null",   "none", "nil", "missing", "n.d.",
      "\\n", "#n/a", "#na",  "#nv",  "#n/d", "#n/b", "#name?", "?",    ".",   "\u2013",  "\u2014"};
  // Dashes, and what Fortran and spreadsheets print for a number that is too wide.
  for (const char filler : {'-', '*', '#'}) {
    if (cell.find_first_not_of(filler) == std::string_view::npos) return true;
  }
  // A spreadsheet's errors, such as #DIV/0!, in any language.
  const bool has_lower_case =
      std::ranges::any_of(cell, [](char c) { return c >= 'a' && c <= 'z'; });
  if (cell.starts_with('#') && cell.ends_with('!') && !has_lower_case) return true;
  const std::string text = lower_case(cell.substr(cell.find_first_of("+-") == 0 ? 1 : 0));
  // The first three are NaN in various C libraries, and the last is LibreOffice's error.
  return text.starts_with("nan(") || text.starts_with("1.#qnan") || text.starts_with("1.#ind") ||
         text.starts_with("err:5") || std::ranges::count(kSpellings, text) > 0;
}

bool starts_like_number(std::string_view cell) {
  for (const std::string_view sign : {"\u2212", "\u20ac", "\u00a3"}) {
    if (cell.starts_with(sign)) cell.remove_prefix(sign.size());
  }
  cell.remove_prefix(std::min(cell.find_first_not_of("+-.,<>~$( "), cell.size()));
  const std::string text = lower_case(cell);
  return text.find_first_of("0123456789") == 0 || text == "inf" || text == "infinity";
}

}  // namespace

DataCell read_cell(std::string_view text) {
  DataCell cell{text, DataCell::Kind::number, read_numeral(text)};
  if (cell.numeral.is_number()) return cell;
  if (means_missing(text)) {
    cell.kind = DataCell::Kind::missing;
  } else if (const auto moment = read_moment(text)) {
    cell.kind = DataCell::Kind::moment;
    cell.moment = *moment;
  } else {
    cell.kind = starts_like_number(text) ? DataCell::Kind::garbled : DataCell::Kind::word;
  }
  return cell;
}

std::string ColumnLabel::at(std::size_t row, std::string_view message) const {
  return fmt::format("{}, row {}, column {} ({}): {}", path, row, number, in_quotes(name), message);
}

}  // namespace kbo
