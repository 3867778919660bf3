#include "problem/declarations.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "formula/tokens.hpp"
#include "kbo/error.hpp"
#include "support/numbers.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

constexpr auto kNowhere = std::string_view::npos;
constexpr std::size_t kMostChoices = 100'000;

/// Runs `read`, and puts the option and its text in front of any refusal.
template <class Read>
auto reading(std::string_view option, std::string_view text, Read read) {
  try {
    return read();
  } catch (const InputError& error) {
    throw InputError(fmt::format("{} {}: {}", option, in_quotes(text), error.what()));
  }
}

std::string checked_name(std::string_view text) {
  const std::string_view name = trim(text);
  if (name.empty()) throw InputError("a name is missing");
  if (!is_plain_name(name)) {
    throw InputError(in_quotes(name) +
                     " is no name; start with a letter, and go on with letters, digits or _");
  }
  return std::string(name);
}

/// Where the quote that opens at `at` closes, if it does.
std::size_t closing_quote(std::string_view text, std::size_t at) {
  at = text.find('"', at + 1);
  while (at != kNowhere && text.substr(at).starts_with("\"\"")) at = text.find('"', at + 2);
  return at;
}

/// Splits at commas. Those in a quote that starts an item, or a value after `=`, belong to it.
std::vector<std::string_view> list_items(std::string_view text) {
  std::vector<std::string_view> items;
  std::size_t start = 0;
  for (std::size_t i = 0; i <= text.size(); ++i) {
    if (i == text.size() || text[i] == ',') {
      items.push_back(trim(text.substr(start, i - start)));
      start = i + 1;
    } else if (text[i] == '"') {
      const std::string_view before = trim(text.substr(start, i - start));
      const std::size_t end = closing_quote(text, i);
      if (end != kNowhere && (before.empty() || before.ends_with('='))) i = end;
    }
  }
  return items;
}

bool is_quoted(std::string_view item) {
  return item.starts_with('"') && closing_quote(item, 0) == item.size() - 1;
}

std::string unquoted(std::string_view item) {
  if (!is_quoted(item)) return std::string(item);
  std::string word;
  for (std::size_t i = 1; i + 1 < item.size(); i += item[i] == '"' ? 2 : 1) word += item[i];
  return word;
}

double bound_of(std::string_view text) {
  const std::optional<double> bound = parse_real(text);
  if (!bound || std::isnan(*bound)) {
    throw InputError("a bound must be a number, inf or -inf, got " + in_quotes(trim(text)));
  }
  return *bound;
}

VariableKind kind_named(std::string_view text) {
  const std::string word = lower_case(trim(text));
  if (word == "log") return VariableKind::logarithmic;
  if (word == "int") return VariableKind::integer;
  if (parse_real(word))
    throw InputError("a range has no step; add :int, or list the values as a,b,c");
  throw InputError(fmt::format("a range may end in :log or :int, got {}{}", in_quotes(word),
                               suggestion(word.substr(0, 3), {"log", "int"})));
}

void read_range(std::string_view text, Variable& variable) {
  const std::vector<std::string_view> parts = split(text, ':');
  if (parts.size() > 3) {
    throw InputError(
        "a range takes only one of :log and :int; for whole numbers over decades, list them, as in "
        "1,2,4,8");
  }
  const double lower = variable.lower = bound_of(parts[0]);
  const double upper = variable.upper = bound_of(parts[1]);
  if (parts.size() == 3) variable.kind = kind_named(parts[2]);
  if (lower > upper) {
    throw InputError(
        fmt::format("the lower bound is above the upper one; write {}:{}", upper, lower));
  }
  if (std::isinf(lower) && lower == upper)
    throw InputError("no number lies in this range; write -inf:inf");
  if (variable.kind == VariableKind::logarithmic && lower <= 0.0) {
    throw InputError(
        "a logarithmic range must lie above zero; give a small positive lower bound, such as 1e-6, "
        "or leave out :log");
  }
  if (variable.kind != VariableKind::integer) return;
  variable.lower = std::ceil(lower) + 0.0;
  variable.upper = std::floor(upper) + 0.0;
  if (variable.lower > variable.upper) {
    throw InputError(fmt::format(
        "no integer lies from {} to {}; widen the range, or leave out :int", lower, upper));
  }
  if (variable.lower > kLargestInteger || variable.upper < -kLargestInteger) {
    throw InputError(
        fmt::format("integers run from -{0:g} to {0:g}; leave out :int", kLargestInteger));
  }
}

/// Refuses an unquoted word that is more likely a mistyped range.
void check_is_word(std::string_view word, bool is_alone) {
  const std::vector<std::string_view> parts = split(word, ':');
  const std::string last = lower_case(trim(parts.back()));
  const bool has_range = parts.size() > 1 && (parse_real(last) || last == "int" || last == "log");
  const bool opens_interval = word.find_first_of("[({") == 0 && parse_real(word.substr(1));
  const bool is_like_number = word.find_first_of("+-.0123456789") == 0 || parse_real(word);
  if (has_range || opens_interval || (is_alone && is_like_number)) {
    throw InputError(
        fmt::format("cannot read {}; write one range as LOW:HIGH with decimal points, a list as "
                    "a,b,c, and such a word in double quotes",
                    in_quotes(word)));
  }
}

void read_list(const std::vector<std::string_view>& items, Variable& variable) {
  if (items.size() > kMostChoices) {
    throw InputError(
        fmt::format("a list has at most {} choices, got {}", kMostChoices, items.size()));
  }
  const auto refuse_repeat = [](std::string_view item) {
    throw InputError(in_quotes(item) + " is listed twice; take one out");
  };
  if (std::ranges::all_of(items, [](auto item) { return parse_finite(item).has_value(); })) {
    variable.kind = VariableKind::numbers;
    // Adding 0 turns -0 into 0.
    for (const std::string_view item : items) variable.numbers.push_back(*parse_finite(item) + 0.0);
    std::ranges::sort(variable.numbers);
    const auto repeat = std::ranges::adjacent_find(variable.numbers);
    if (repeat != variable.numbers.end()) refuse_repeat(format_real(*repeat));
    variable.lower = variable.numbers.front();
    variable.upper = variable.numbers.back();
    return;
  }
  variable.kind = VariableKind::words;
  std::set<std::string> seen;
  for (const std::string_view item : items) {
    const std::string& word = variable.words.emplace_back(unquoted(item));
    if (word.empty()) throw InputError("a value is missing");
    if (std::ranges::any_of(word, [](unsigned char c) { return c < ' '; })) {
      throw InputError(in_quotes(word) + " has a control character; take it out");
    }
    if (!is_quoted(item)) check_is_word(item, items.size() == 1);
    if (!seen.insert(word).second) refuse_repeat(word);
  }
  variable.upper = static_cast<double>(items.size() - 1);
}

void check_is_new(const std::string& name, std::set<std::string>& seen) {
  if (!seen.insert(name).second) throw InputError(name + " is given twice; take one out");
}

}  // namespace

Variable parse_variable(std::string_view text) {
  return reading("var", text, [&] {
    const std::size_t equals = text.find('=');
    if (equals == kNowhere) throw InputError("expected NAME=LOW:HIGH, NAME=a,b,c or NAME=VALUE");
    Variable variable{.name = checked_name(text.substr(0, equals))};
    const std::vector<std::string_view> items = list_items(text.substr(equals + 1));
    if (items.size() == 1 && items[0].find(':') != kNowhere && !is_quoted(items[0])) {
      read_range(items[0], variable);
    } else {
      read_list(items, variable);
    }
    return variable;
  });
}

std::vector<NamedValue> parse_named_guess(std::string_view text) {
  return reading("guess", text, [&] {
    std::string_view list = trim(text);
    // A sweep holds each guess together with brackets.
    if (list.starts_with('[') && list.ends_with(']')) list = list.substr(1, list.size() - 2);
    std::vector<NamedValue> values;
    std::set<std::string> seen;
    for (const std::string_view item : list_items(list)) {
      const std::size_t equals = item.find('=');
      if (equals == kNowhere) {
        throw InputError(fmt::format(
            "expected NAME=VALUE, got {}; name every value or none, and use decimal points",
            in_quotes(item)));
      }
      values.push_back(
          {checked_name(item.substr(0, equals)), unquoted(trim(item.substr(equals + 1)))});
      check_is_new(values.back().name, seen);
    }
    return values;
  });
}

std::vector<std::string> parse_output_names(std::string_view text) {
  if (text.empty()) return {};
  return reading("returns", text, [&] {
    std::vector<std::string> names;
    std::set<std::string> seen;
    for (const std::string_view item : split(text, ',')) {
      check_is_new(names.emplace_back(checked_name(item)), seen);
    }
    return names;
  });
}

}  // namespace kbo
