#include "support/config.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <map>
#include <optional>

#include "kbo/error.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

constexpr auto npos = std::string_view::npos;

struct QuotePair {
  std::string_view open;
  std::string_view close;
};
constexpr std::array<QuotePair, 4> kQuotes = {
    {{"\"", "\""}, {"'", "'"}, {"\u201C", "\u201D"}, {"\u2018", "\u2019"}}};

bool is_free_text(const Option& option) {
  return option.kind == Option::Kind::text || option.kind == Option::Kind::shell_command;
}

bool is_blank_or_comment(std::string_view text) {
  text = trim(text);
  return text.empty() || text.front() == '#' || text.front() == ';';
}

std::string_view first_line(std::string_view text) { return text.substr(0, text.find('\n')); }

/// If all of the value at the front of `rest` is in quotes, takes it off `rest`. A doubled quote
/// stands for itself, and backslashes mean nothing, for the sake of paths.
std::optional<std::string> take_quoted(std::string_view& rest) {
  for (const auto& [open, close] : kQuotes) {
    if (!rest.starts_with(open)) continue;
    std::string value;
    std::string_view tail = rest.substr(open.size());
    for (;;) {
      const std::size_t end = tail.find(close);
      if (end == npos) throw InputError("the quote is never closed");
      value += tail.substr(0, end);
      tail.remove_prefix(end + close.size());
      if (!tail.starts_with(close)) break;
      value += close;
      tail.remove_prefix(close.size());
    }
    if (!is_blank_or_comment(first_line(tail))) return std::nullopt;
    rest = tail;
    return value;
  }
  return std::nullopt;
}

/// A line's value without its comment. In free text a comment needs a space before it and must be
/// outside quotes. Elsewhere only "1;2" is no comment, since it is a mistyped list.
std::string_view cut_comment(std::string_view line, const Option& option) {
  char quote = '\0';
  for (std::size_t i = 0; i < line.size(); ++i) {
    const char letter = line[i];
    if (quote != '\0') {
      if (letter == quote) quote = '\0';
    } else if ((letter == '"' || letter == '\'') && line.find(letter, i + 1) != npos) {
      quote = letter;
    } else if (letter == '#' || letter == ';') {
      const bool follows_space = i == 0 || line[i - 1] == ' ' || line[i - 1] == '\t';
      const bool precedes_number = trim(line.substr(i + 1)).find_first_of("+-.0123456789") == 0;
      if (!follows_space && (is_free_text(option) || precedes_number)) continue;
      if (letter == ';' && option.kind == Option::Kind::shell_command) {
        throw InputError(fmt::format(
            "' ;' may start a comment or belong to the {}; put the value in quotes", option.name));
      }
      return trim(line.substr(0, i));
    }
  }
  return trim(line);
}

std::string normalised_key(std::string_view key) {
  key = trim(key);
  if (key.starts_with("--")) key.remove_prefix(2);
  std::string result = lower_case(key);
  std::replace(result.begin(), result.end(), '_', '-');
  return result;
}

/// Reads the entry at the front of `rest`, and leaves `rest` within the entry's last line.
Assignment take_entry(std::string_view& rest, const Options& options) {
  const std::string_view line = first_line(rest);
  const std::size_t mark = line.find_first_of("=:#;");
  const bool has_value = mark != npos && (line[mark] == '=' || line[mark] == ':');
  const std::string key = normalised_key(line.substr(0, mark));
  const Option* option = options.find(key);
  if (!has_value) {
    if (option != nullptr && option->kind == Option::Kind::flag) return {key, "true", ""};
    throw InputError("expected 'key = value', got " + in_quotes(trim(line)));
  }
  if (option == nullptr) {
    throw InputError("unknown key " + in_quotes(key) + suggestion(key, options.names()));
  }
  const std::string_view value = trim(line.substr(mark + 1));
  if (is_blank_or_comment(value)) throw InputError(key + " has no value");
  rest.remove_prefix(static_cast<std::size_t>(value.data() - rest.data()));
  if (auto quoted = take_quoted(rest)) return {key, *quoted, ""};
  return {key, std::string(cut_comment(value, *option)), ""};
}

bool is_section(std::string_view line) {
  line = trim(line);
  const std::size_t end = line.find(']');
  return line.starts_with('[') && end != npos && is_blank_or_comment(line.substr(end + 1));
}

std::string in_double_quotes(std::string_view text) {
  std::string result = "\"";
  for (const char letter : text) result.append(letter == '"' ? 2 : 1, letter);
  return result + '"';
}

void check_may_change(const Option& option, const std::vector<std::string>& before) {
  const auto show = [](const std::vector<std::string>& values) {
    return values.empty() ? "not set" : in_quotes(join(values, " "));
  };
  if (option.role != Role::dynamics || option.values() == before) return;
  throw InputError(fmt::format(
      "{} cannot change on a resume, since that would alter the run: it was {} and would be {}",
      option.name, show(before), show(option.values())));
}

}  // namespace

std::vector<Assignment> parse_config(std::string_view text, std::string_view source,
                                     const Options& options) {
  std::vector<Assignment> assignments;
  std::map<std::string, std::ptrdiff_t> line_of;
  for (std::ptrdiff_t line = 1; !text.empty(); ++line) {
    const char* start = text.data();
    if (!is_blank_or_comment(first_line(text)) && !is_section(first_line(text))) {
      const std::string origin = fmt::format("{}:{}", source, line);
      try {
        Assignment& entry = assignments.emplace_back(take_entry(text, options));
        entry.origin = origin;
        const auto [earlier, is_new] = line_of.emplace(entry.name, line);
        if (!is_new && !options.at(entry.name).repeatable) {
          throw InputError(
              fmt::format("{} is already set on line {}", entry.name, earlier->second));
        }
      } catch (const InputError& error) {
        throw InputError(origin + ": " + error.what());
      }
    }
    line += std::count(start, text.data(), '\n');
    text.remove_prefix(std::min(text.size(), first_line(text).size() + 1));
  }
  return assignments;
}

void assign_all(const Options& options, const std::vector<Assignment>& assignments) {
  for (const Assignment& assignment : assignments) {
    try {
      options.at(assignment.name).assign(assignment.value);
    } catch (const InputError& error) {
      if (assignment.origin.empty()) throw;
      throw InputError(assignment.origin + ": " + error.what());
    }
  }
}

std::vector<std::string> change_options(const Options& options,
                                        const std::vector<Assignment>& assignments) {
  std::vector<std::string> changed;
  for (const Assignment& assignment : assignments) {
    const Option& option = options.at(assignment.name);
    const std::vector<std::string> before = option.values();
    if (option.clear) {
      option.clear();
      for (const Assignment& same : assignments) {
        if (same.name == option.name) assign_all(options, {same});
      }
    } else if (!option.repeatable || std::ranges::count(before, assignment.value) == 0) {
      assign_all(options, {assignment});
    }
    check_may_change(option, before);
    if (option.values() != before) changed.push_back(option.name);
  }
  return changed;
}

std::vector<std::string> changed_options(const Options& before, const Options& now) {
  std::vector<std::string> changed;
  for (const Option& option : now.all()) {
    if (option.values() != before.at(option.name).values()) changed.push_back(option.name);
  }
  return changed;
}

void check_same_dynamics(const Options& before, const Options& now) {
  for (const Option& option : now.all()) check_may_change(option, before.at(option.name).values());
}

std::string format_config(const Options& options,
                          const std::function<bool(const Option&)>& wanted) {
  std::string text;
  for (const Option& option : options.all()) {
    if (wanted && !wanted(option)) continue;
    for (const std::string& value : option.values()) {
      const bool needs_quotes = is_free_text(option) || value.find_first_of("#;\"") != npos;
      text += option.name + " = " + (needs_quotes ? in_double_quotes(value) : value) + "\n";
    }
  }
  return text;
}

}  // namespace kbo
