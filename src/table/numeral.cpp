#include "table/numeral.hpp"

#include <algorithm>
#include <array>
#include <string>

#include "support/numbers.hpp"

namespace kbo {
namespace {

constexpr std::string_view kDigits = "0123456789";

std::size_t digits_at(std::string_view text) {
  return std::min(text.find_first_not_of(kDigits), text.size());
}

/// Moves the leading whole number from `rest` to `plain`, without the marks between its thousands.
void take_whole_part(std::string_view& rest, std::string_view other_mark, std::string& plain) {
  const std::size_t leading = digits_at(rest);
  const bool may_be_grouped = leading >= 1 && leading <= 3 && rest[0] != '0';
  plain += rest.substr(0, leading);
  rest.remove_prefix(leading);
  // Scientific notation has no thousands.
  if (!may_be_grouped || rest.empty() || rest.find_first_of("eEdD") != std::string_view::npos)
    return;
  const std::array<std::string_view, 7> marks = {other_mark, " ",      "'",     "\u00a0",
                                                 "\u2009",   "\u202f", "\u2019"};
  const auto* mark = std::find_if(marks.begin(), marks.end(),
                                  [&](std::string_view text) { return rest.starts_with(text); });
  while (mark != marks.end() && rest.starts_with(*mark) &&
         digits_at(rest.substr(mark->size())) == 3) {
    plain += rest.substr(mark->size(), 3);
    rest.remove_prefix(mark->size() + 3);
  }
}

std::optional<double> read_with(std::string_view cell, char decimal_mark) {
  const std::string_view other_mark = decimal_mark == '.' ? "," : ".";
  const std::size_t sign = std::min(cell.find_first_of("0123456789.,"), cell.size());
  std::string plain(cell.substr(0, sign));
  cell.remove_prefix(sign);
  take_whole_part(cell, other_mark, plain);
  if (cell.find(other_mark) != std::string_view::npos) return std::nullopt;
  plain += cell;
  std::replace(plain.begin(), plain.end(), decimal_mark, '.');
  return parse_finite(plain);
}

}  // namespace

Numeral read_numeral(std::string_view cell) { return {read_with(cell, '.'), read_with(cell, ',')}; }

}  // namespace kbo
