#include "simulator/pest/source.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "kbo/error.hpp"
#include "support/numbers.hpp"
#include "support/text.hpp"
#include "support/text_file.hpp"

namespace kbo {

std::string PestPlace::text() const { return fmt::format("{}:{}:{}", *file, line, column); }

void PestPlace::refuse(std::string_view message) const {
  throw InputError(fmt::format("{}: {}", text(), message));
}

PestText PestText::piece(std::string_view part) const {
  const auto offset = static_cast<std::size_t>(part.data() - text.data());
  return {std::string(part), {place.file, place.line, place.column + offset}};
}

std::string PestText::name() const {
  const bool is_ascii = std::ranges::none_of(text, [](char c) { return (c & 0x80) != 0; });
  return lower_case(is_ascii ? text : decode_text(text, *place.file));
}

double PestText::number(std::string_view what) const {
  if (const std::optional<double> value = parse_finite(text)) return *value;
  place.refuse(fmt::format("{} must be a number, got {}", what, in_quotes(text)));
}

std::vector<PestText> pest_lines(std::string bytes, const std::string& file) {
  if (bytes.find('\0') != std::string::npos) bytes = decode_text(std::move(bytes), file);
  std::string_view text = bytes;
  if (text.starts_with("\uFEFF")) text.remove_prefix(3);
  // DOS ended files with Ctrl-Z.
  if (text.ends_with('\x1A')) text.remove_suffix(1);
  const char line_end = text.find('\n') == std::string_view::npos ? '\r' : '\n';
  if (text.ends_with(line_end)) text.remove_suffix(1);
  const auto name = std::make_shared<const std::string>(file);
  std::vector<PestText> lines;
  for (std::string_view line : split(text, line_end)) {
    while (line.ends_with('\r')) line.remove_suffix(1);
    lines.push_back({std::string(line), {name, lines.size() + 1}});
  }
  return lines;
}

char pest_delimiter(const PestText& line, std::string_view keyword, std::string_view forbidden) {
  const std::string_view text = trim(line.text);
  const std::string first = lower_case(text.substr(0, keyword.size()));
  // JUPITER's files start with jtf and jif.
  const bool has_keyword = first == keyword || first == fmt::format("j{}", keyword.substr(1));
  const std::string_view rest = has_keyword ? trim(text.substr(keyword.size())) : text;
  if (!has_keyword || rest.size() != 1) {
    line.piece(rest).place.refuse(
        fmt::format("the first line must be {0} and one character, as in '{0} ~', got {1}", keyword,
                    in_quotes(text)));
  }
  const char c = lower_case(rest)[0];
  if ((c >= 'a' && c <= 'z') || is_digit(c) || forbidden.find(c) != forbidden.npos) {
    line.piece(rest).place.refuse(
        fmt::format("{} cannot be the delimiter; use a character such as ~", in_quotes(rest)));
  }
  return c;
}

}  // namespace kbo
