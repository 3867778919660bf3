#include "simulator/template.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "kbo/error.hpp"
#include "simulator/simulator.hpp"
#include "support/numbers.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

using NamePlaces = std::map<std::string_view, std::size_t>;

bool may_start_name(char c) {
  return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '_' || (c & 0x80) != 0;
}

bool may_continue_name(char c) { return may_start_name(c) || is_digit(c) || c == '.'; }

/// Tells {{x}} and {{2 * x}} from a language's own braces, as in {{1, x}}, {{"x": 1}} or {{1e-3}}.
bool is_field(std::string_view content, const NamePlaces& places) {
  if (content.empty()) return false;
  if (may_start_name(content[0])) return true;
  bool has_name = false;
  int depth = 0;
  for (std::size_t at = 0; at < content.size();) {
    const char c = content[at];
    depth += static_cast<int>(c == '(') - static_cast<int>(c == ')');
    if (c == '"' || c == '\'' || c == '\\' || (c == ',' && depth == 0)) return false;
    std::size_t end = at;
    while (end < content.size() && may_continue_name(content[end])) ++end;
    has_name |= places.contains(content.substr(at, end - at));
    at = std::max(end, at + 1);
  }
  return has_name;
}

/// Reads [<>0][WIDTH][.DIGITS][e|f|g|d] into the field.
void read_format(std::string_view format, TemplateName::Kind kind, TemplateField& field) {
  std::string_view rest = format;
  const auto take_one_of = [&](std::string_view letters) {
    const char letter = rest.find_first_of(letters) == 0 ? rest[0] : '\0';
    rest.remove_prefix(letter != 0 ? 1 : 0);
    return letter;
  };
  const auto take_count = [&] {
    const std::string_view digits = rest.substr(0, rest.find_first_not_of("0123456789"));
    rest.remove_prefix(digits.size());
    return digits.empty() ? std::nullopt : std::optional(parse_real(digits).value_or(INFINITY));
  };
  const char padding = take_one_of("<>0");
  const double width = take_count().value_or(0);
  const bool has_point = take_one_of(".") != 0;
  const std::optional<double> precision = take_count();
  const char style = take_one_of("eEfgGd");
  if (!rest.empty() || has_point != precision.has_value() || (width == 0 && style == 0) ||
      (has_point && (style == 0 || style == 'd'))) {
    throw InputError(fmt::format(
        "{} is no format; write a width such as 10, or as in printf 10.3e, 10.4f, .6g or 5d",
        in_quotes(format)));
  }
  if (width > Template::kWidestField || precision > Template::kMostDecimals) {
    throw InputError(fmt::format("a field may be at most {} wide and have {} decimals, got {}",
                                 Template::kWidestField, Template::kMostDecimals,
                                 in_quotes(format)));
  }
  field.width = static_cast<std::size_t>(width);
  if (kind == TemplateName::Kind::word) {
    if (style != 0 || padding == '0') throw InputError("a word takes only a width, such as 10");
    field.padding = padding != 0 ? padding : '<';
    return;
  }
  if (padding != 0) field.padding = padding;
  field.number = {field.width, style == 0 && kind == TemplateName::Kind::integer ? 'd' : style};
  if (precision) field.number->precision = static_cast<int>(*precision);
}

TemplateField field_of(std::string_view content, const std::vector<TemplateName>& names,
                       const NamePlaces& places, const Template::Compiler& compile) {
  // In a formula each ? has a colon of its own.
  const bool has_format = std::ranges::count(content, ':') > std::ranges::count(content, '?');
  const std::size_t colon = has_format ? content.rfind(':') : std::string_view::npos;
  const std::string_view value = trim(content.substr(0, colon));
  TemplateField field;
  if (const auto place = places.find(value); place != places.end()) {
    field.name = place->second;
  } else if (!std::ranges::all_of(value, may_continue_name)) {
    field.formula = compile(std::string(value));
  } else {
    std::vector<std::string> known;
    known.reserve(names.size());
    for (const TemplateName& name : names) known.push_back(name.name);
    const std::string hint = suggestion(value, known);
    throw InputError(fmt::format("unknown name {} between {{{{ and }}}}{}", in_quotes(value),
                                 hint.empty() ? "; the names are " + join(known, ", ") : hint));
  }
  if (has_format) {
    read_format(trim(content.substr(colon + 1)),
                field.name ? names[*field.name].kind : TemplateName::Kind::real, field);
  }
  return field;
}

}  // namespace

std::optional<std::string> TemplateField::written(std::string_view text, double value) const {
  if (!std::isfinite(value)) return std::nullopt;
  std::string result(text);
  if (number) {
    std::optional<WrittenNumber> fitted = write_number(value, *number);
    if (!fitted) return std::nullopt;
    result = std::move(fitted->text);
  } else if (!name) {
    result = format_real(value);
  }
  if (width == 0) return result;
  if (result.size() > width) return std::nullopt;
  const std::size_t spare = width - result.size();
  if (padding == '0') return result.insert(result.starts_with('-') ? 1 : 0, spare, '0');
  return result.insert(padding == '<' ? result.size() : 0, spare, ' ');
}

Template::Template(std::string_view text, const std::vector<TemplateName>& names,
                   std::string_view source, const Compiler& compile) {
  NamePlaces places;
  for (const TemplateName& name : names) places.try_emplace(name.name, &name - names.data());
  std::size_t done = 0;
  std::ptrdiff_t line = 1;
  for (std::size_t open = text.find("{{"); open != std::string_view::npos;
       open = text.find("{{", std::max(open + 1, done))) {
    const std::size_t close = text.find_first_of("{}\r\n", open + 2);
    if (close == std::string_view::npos || text.substr(close, 2) != "}}") continue;
    const std::string_view content = trim(text.substr(open + 2, close - open - 2));
    if (!is_field(content, places)) continue;
    line += std::ranges::count(texts_.emplace_back(text.substr(done, open - done)), '\n');
    try {
      fields_.push_back(field_of(content, names, places, compile));
    } catch (const InputError& error) {
      throw InputError(fmt::format("{}:{}: {}", source, line, error.what()));
    }
    fields_.back().label = fmt::format("{}:{}: the field {{{{{}}}}}", source, line, content);
    done = close + 2;
  }
  texts_.emplace_back(text.substr(done));
}

std::string Template::filled(std::span<const std::string> texts,
                             std::span<const double> values) const {
  std::string text = texts_.front();
  for (std::size_t i = 0; i < fields_.size(); ++i) {
    const TemplateField& field = fields_[i];
    const double value = field.name ? values[*field.name] : field.formula.compute(values);
    const auto written = field.written(field.name ? texts[*field.name] : std::string_view(), value);
    if (!written) throw UnusablePoint(fmt::format("{} cannot hold {}", field.label, value));
    text += *written;
    text += texts_[i + 1];
  }
  return text;
}

}  // namespace kbo
