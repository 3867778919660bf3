#include "support/options.hpp"

#include <fmt/core.h>

#include <cmath>
#include <type_traits>

#include "kbo/error.hpp"
#include "support/numbers.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

using Texts = std::vector<std::string>;

[[noreturn]] void refuse(std::string_view name, std::string_view rule, std::string_view got) {
  throw InputError(fmt::format("{} must be {}, got {}", name, rule, got));
}

void check_range(std::string_view name, double value, const Range& range, std::string_view text) {
  const std::string got = text.size() > 40 ? format_real(value) : std::string(trim(text));
  if (!std::isfinite(value) && value != range.lowest && value != range.highest) {
    refuse(name, std::isinf(range.highest) ? "a number" : "a finite number", got);
  }
  if (range.excludes_lowest && value <= range.lowest) {
    refuse(name, "above " + format_real(range.lowest), got);
  }
  if (value < range.lowest) refuse(name, "at least " + format_real(range.lowest), got);
  if (value > range.highest) refuse(name, "at most " + format_real(range.highest), got);
}

template <class T>
T read_number(std::string_view name, std::string_view text, const Range& range) {
  const std::optional<double> real = parse_real(text);
  if (!real) {
    const bool has_comma = text.find(',') != std::string_view::npos;
    refuse(name, has_comma ? "one number, with a decimal point and no commas" : "a number",
           in_quotes(text));
  }
  check_range(name, *real, range, text);
  std::optional<T> value;
  if constexpr (std::is_same_v<T, double>) value = real;
  if constexpr (std::is_same_v<T, std::int64_t>) value = parse_integer(text);
  if constexpr (std::is_same_v<T, std::uint64_t>) value = parse_unsigned(text);
  if (!value) {
    refuse(name,
           *real < 0x1p63 ? "a whole number"
                          : fmt::format("at most {}", std::numeric_limits<T>::max()),
           in_quotes(text));
  }
  return *value;
}

template <class T>
Texts texts_of(const T& value) {
  return {fmt::format("{}", value)};
}

template <class T>
Texts texts_of(const std::optional<T>& value) {
  return value ? texts_of(*value) : Texts();
}

template <class T>
struct Unwrapped {
  using type = T;
};
template <class T>
struct Unwrapped<std::optional<T>> {
  using type = T;
};

std::size_t index_of(std::string_view name, std::string_view text, const Texts& names) {
  const auto found = std::find(names.begin(), names.end(), lower_case(trim(text)));
  if (found != names.end()) return static_cast<std::size_t>(found - names.begin());
  const std::string hint = suggestion(text, names);
  throw InputError(fmt::format("unknown {} {}{}", name, in_quotes(text),
                               hint.empty() ? "; choose from " + join(names, ", ") : hint));
}

}  // namespace

void Options::group(std::string title, Role role) {
  group_ = std::move(title);
  role_ = role;
}

Option& Options::add(std::string name, std::string placeholder, Option::Kind kind,
                     std::string help) {
  Option& option = options_.emplace_back();
  option.name = std::move(name);
  option.placeholder = std::move(placeholder);
  option.help = std::move(help);
  option.group = group_;
  option.kind = kind;
  option.role = role_;
  return option;
}

Option& Options::flag(std::string name, bool& variable, std::string help) {
  Option& option = add(std::move(name), "", Option::Kind::flag, std::move(help));
  option.assign = [&variable, name = option.name](std::string_view text) {
    const std::string word = lower_case(trim(text));
    const bool yes = word == "true" || word == "yes" || word == "on" || word == "1";
    const bool no = word == "false" || word == "no" || word == "off" || word == "0";
    if (!yes && !no) refuse(name, "true or false", in_quotes(text));
    variable = yes;
  };
  option.values = [&variable] { return texts_of(variable); };
  return option;
}

template <class T>
Option& Options::number(std::string name, T& variable, Range range, std::string help) {
  using Number = typename Unwrapped<T>::type;
  constexpr bool kWhole = std::is_integral_v<Number>;
  Option& option = add(std::move(name), kWhole ? "N" : "X",
                       kWhole ? Option::Kind::integer : Option::Kind::real, std::move(help));
  option.assign = [&variable, range, name = option.name](std::string_view text) {
    variable = read_number<Number>(name, text, range);
  };
  option.values = [&variable] { return texts_of(variable); };
  return option;
}

template Option& Options::number(std::string, double&, Range, std::string);
template Option& Options::number(std::string, std::int64_t&, Range, std::string);
template Option& Options::number(std::string, std::uint64_t&, Range, std::string);
template Option& Options::number(std::string, std::optional<double>&, Range, std::string);
template Option& Options::number(std::string, std::optional<std::int64_t>&, Range, std::string);
template Option& Options::number(std::string, std::optional<std::uint64_t>&, Range, std::string);

Option& Options::duration(std::string name, std::optional<double>& seconds, std::string help) {
  Option& option = add(std::move(name), "TIME", Option::Kind::real, std::move(help));
  option.assign = [&seconds, name = option.name](std::string_view text) {
    const std::optional<double> value = parse_duration(text);
    if (!value) refuse(name, "seconds or [D-]H:M:S", in_quotes(text));
    check_range(name, *value, positive(1e9), text);
    seconds = value;
  };
  option.values = [&seconds] { return texts_of(seconds); };
  return option;
}

Option& Options::list(std::string name, std::vector<double>& variable, Range range,
                      std::string help) {
  Option& option = add(std::move(name), "LIST", Option::Kind::list, std::move(help));
  option.assign = [&variable, range, name = option.name](std::string_view text) {
    text = trim(text);
    if (text.starts_with('[') && text.ends_with(']')) text = text.substr(1, text.size() - 2);
    std::vector<double> numbers;
    for (const std::string_view item : split(text, ',')) {
      if (!parse_real(item)) refuse(name, "a number or a comma list of numbers", in_quotes(text));
      numbers.push_back(read_number<double>(name, item, range));
    }
    variable = std::move(numbers);
  };
  option.values = [&variable] {
    Texts items;
    for (const double value : variable) items.push_back(format_real(value));
    return items.empty() ? items : Texts{join(items, ",")};
  };
  return option;
}

Option& Options::text(std::string name, std::string placeholder, std::string& variable,
                      std::string help) {
  Option& option =
      add(std::move(name), std::move(placeholder), Option::Kind::text, std::move(help));
  option.assign = [&variable, name = option.name](std::string_view text) {
    // An unset shell variable must not turn `--output "$FILE"` into a run that stores nothing.
    if (text.empty()) throw InputError(name + " must not be empty");
    variable = text;
  };
  option.values = [&variable] { return variable.empty() ? Texts() : Texts{variable}; };
  return option;
}

Option& Options::texts(std::string name, std::string placeholder, Texts& variable,
                       std::string help) {
  Option& option =
      add(std::move(name), std::move(placeholder), Option::Kind::text, std::move(help));
  option.repeatable = true;
  option.assign = [&variable](std::string_view text) { variable.emplace_back(text); };
  option.values = [&variable] { return variable; };
  return option;
}

Option& Options::word(std::string name, std::string& variable, Texts names, std::string help) {
  Option& option = text(std::move(name), "NAME", variable, std::move(help));
  option.kind = Option::Kind::choice;
  option.assign = [&variable, names = std::move(names), name = option.name](std::string_view text) {
    variable = names[index_of(name, text, names)];
  };
  return option;
}

Option& Options::add_choice(std::string name, const Texts& names, std::string help,
                            const std::function<std::size_t()>& get,
                            const std::function<void(std::size_t)>& set) {
  Option& option = add(std::move(name), join(names, "|"), Option::Kind::choice, std::move(help));
  option.assign = [set, names, name = option.name](std::string_view text) {
    set(index_of(name, text, names));
  };
  option.values = [get, names] {
    return get() < names.size() ? Texts{names[get()]} : texts_of(get());
  };
  return option;
}

void Options::mention(Option option) {
  option.assign = [](std::string_view /*text*/) {};
  option.values = [] { return Texts(); };
  options_.push_back(std::move(option));
}

Texts Options::names() const {
  Texts result;
  for (const Option& option : options_) {
    if (!option.help.empty()) result.push_back(option.name);
  }
  return result;
}

const Option* Options::find(std::string_view name) const {
  const auto found = std::find_if(options_.begin(), options_.end(),
                                  [name](const Option& option) { return option.name == name; });
  return found == options_.end() ? nullptr : &*found;
}

const Option& Options::at(std::string_view name) const {
  if (const Option* option = find(name)) return *option;
  throw InputError(fmt::format("unknown option {}{}", in_quotes(name), suggestion(name, names())));
}

void Options::check() const {
  for (const Option& option : options_) {
    if (option.repeatable) continue;
    for (const std::string& value : option.values()) option.assign(value);
  }
}

}  // namespace kbo
