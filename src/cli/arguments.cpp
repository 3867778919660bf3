#include "cli/arguments.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <boost/program_options/options_description.hpp>
#include <boost/program_options/parsers.hpp>
#include <set>
#include <utility>

#include "kbo/error.hpp"
#include "parallel/fault.hpp"
#include "storage/destination.hpp"
#include "storage/result_paths.hpp"
#include "support/text.hpp"
#include "support/text_file.hpp"

namespace kbo {
namespace {

namespace po = boost::program_options;

/// The same table with the key `add`, for splitting a command line or a config.
Options with_add_option(Options options) {
  Option add;
  add.name = "add";
  add.repeatable = true;
  options.mention(std::move(add));
  return options;
}

[[noreturn]] void refuse_unknown(const std::string& word, const Options& options) {
  if (word.find_first_not_of("-+.,e0123456789") == std::string::npos) {
    throw InputError(fmt::format(
        "unexpected {}; a list has commas and no spaces, as in --lower -5,-3", in_quotes(word)));
  }
  std::vector<std::string> known = {"--config", "--help"};
  for (const std::string& name : options.names()) known.push_back("--" + name);
  const std::string name = word.substr(0, word.find('='));
  const std::string hint = suggestion(name.starts_with("--") ? name : "-" + name, known);
  throw InputError(fmt::format("unknown option {}{}", in_quotes(name),
                               hint.empty() ? "; --help lists them" : hint));
}

std::vector<po::option> options_in(const std::vector<std::string>& words, const Options& options) {
  // Boost only splits the line; its own conversions let -1 and nan through.
  po::options_description known;
  known.add_options()("help,h", "")("config", po::value<std::string>());
  for (const Option& option : options.all()) {
    const std::string names = option.name == "output" ? "output,o" : option.name;
    known.add_options()(names.c_str(), po::value<std::string>());
  }
  const auto bare_flag = [&](const std::string& word) -> std::pair<std::string, std::string> {
    const Option* option = word.starts_with("--") ? options.find(word.substr(2)) : nullptr;
    if (option == nullptr || option->kind != Option::Kind::flag) return {};
    return {option->name, "true"};
  };
  // With guessing, a new option would break the abbreviation of an old one.
  constexpr int kStyle = po::command_line_style::unix_style &
                         ~po::command_line_style::allow_guessing &
                         ~po::command_line_style::allow_sticky;
  try {
    return po::command_line_parser(words)
        .options(known)
        .style(kStyle)
        .extra_parser(bare_flag)
        .allow_unregistered()
        .run()
        .options;
  } catch (const po::invalid_command_line_syntax& error) {
    using Syntax = po::invalid_syntax;
    if (error.kind() != Syntax::missing_parameter &&
        error.kind() != Syntax::empty_adjacent_parameter) {
      throw InputError(error.what());
    }
    throw InputError(error.get_option_name() + " needs a value");
  } catch (const po::error& error) {
    throw InputError(error.what());
  }
}

/// Boost takes the next word as the value even when it is the next option.
void check_has_value(const po::option& word) {
  const bool took_next = word.original_tokens.size() > 1;
  const std::string& value = word.value.at(0);
  if (!took_next || value.size() < 3 || !value.starts_with("--")) return;
  if (value.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-") != std::string::npos) return;
  throw InputError(fmt::format("--{0} needs a value; if that is {1}, write --{0}={2}",
                               word.string_key, in_quotes(value), value));
}

/// What identifies an entry of a list: NAME where the option's values start with one, as in
/// NAME=RANGE or NAME[@FILE]=PATTERN, and otherwise all of its text.
std::string_view name_of_entry(const Option& option, std::string_view value) {
  const bool is_named =
      option.placeholder.starts_with("NAME") && option.placeholder.find('=') != std::string::npos;
  return trim(is_named ? value.substr(0, value.find_first_of("=@")) : value);
}

auto find_entry(auto& assignments, const Option& option, std::string_view value) {
  return std::ranges::find_if(assignments, [&](const Assignment& other) {
    return other.name == option.name &&
           name_of_entry(option, other.value) == name_of_entry(option, value);
  });
}

/// Empty if `later` leaves the option's list alone, or states each of its entries again.
std::string dropped_entries(const Option& option, const std::vector<Assignment>& earlier,
                            const std::vector<Assignment>& later) {
  constexpr std::size_t kMostShown = 4;
  const auto replacement = std::ranges::find(later, option.name, &Assignment::name);
  if (!option.repeatable || replacement == later.end()) return "";
  // One data file or column in place of another is what the user means.
  if (option.clear && std::ranges::count(earlier, option.name, &Assignment::name) == 1) return "";
  std::vector<std::string> dropped;
  std::size_t count = 0;
  for (const Assignment& entry : earlier) {
    if (entry.name != option.name || find_entry(later, option, entry.value) != later.end())
      continue;
    if (++count > kMostShown) continue;
    dropped.push_back(fmt::format("{} ({})", in_quotes(entry.value), entry.origin));
  }
  if (count == 0) return "";
  return fmt::format(
      "{} replaces the config's whole list, and so drops {}{}; --add {} would keep {}",
      replacement->origin.empty() ? "--" + option.name : replacement->origin, join(dropped, ", "),
      count > kMostShown ? fmt::format(" and {} more", count - kMostShown) : "",
      in_quotes(option.name + "=" + replacement->value), count == 1 ? "it" : "them");
}

void add_entry(std::vector<Assignment>& all, const Assignment& addition, const Options& options) {
  const std::string origin = addition.origin.empty() ? "--add" : addition.origin;
  const std::size_t mark = addition.value.find('=');
  std::string key = lower_case(trim(addition.value.substr(0, mark)));
  std::ranges::replace(key, '_', '-');
  const Option* option = options.find(key);
  if (mark == std::string::npos || option == nullptr || !option->repeatable) {
    std::vector<std::string> lists;
    for (const Option& other : options.all()) {
      if (other.repeatable) lists.push_back(other.name);
    }
    throw InputError(fmt::format("{}add takes KEY=VALUE, where KEY is a list ({}), got {}",
                                 addition.origin.empty() ? "--" : origin + ": ",
                                 lists.empty() ? "this command has none" : join(lists, ", "),
                                 in_quotes(addition.value)));
  }
  const Assignment entry{key, std::string(trim(std::string_view(addition.value).substr(mark + 1))),
                         origin};
  // The order of variables and outputs has a meaning, so a replacement keeps its place.
  const auto earlier = find_entry(all, *option, entry.value);
  (earlier == all.end() ? all.emplace_back() : *earlier) = entry;
}

std::vector<std::string> results_among(const std::vector<Assignment>& assignments) {
  std::set<std::string_view> names = {"output", "checkpoint", "summary-csv"};
  for (const TableOption& table : kTableOptions) names.insert(table.name);
  std::vector<std::string> results;
  for (const Assignment& given : assignments) {
    if (names.contains(given.name)) results.push_back(given.value);
  }
  return results;
}

}  // namespace

std::vector<Assignment> read_config(const std::string& path, const Options& options,
                                    const Communicator& ranks) {
  constexpr std::size_t kLargestConfig = std::size_t{64} << 20;
  std::string text;
  on_root(ranks, [&] { text = read_text_file(path, kLargestConfig); });
  return parse_config(ranks.broadcast(std::move(text)), path, with_add_option(options));
}

std::vector<std::string> override_with(std::vector<Assignment>& all,
                                       const std::vector<Assignment>& later,
                                       const Options& options) {
  std::vector<std::string> warnings;
  for (const Option& option : options.all()) {
    if (std::ranges::count(later, option.name, &Assignment::name) == 0) continue;
    if (std::string text = dropped_entries(option, all, later); !text.empty()) {
      warnings.push_back(std::move(text));
    }
    std::erase_if(all, [&](const Assignment& earlier) { return earlier.name == option.name; });
  }
  for (const Assignment& assignment : later) {
    if (assignment.name != "add") all.push_back(assignment);
  }
  for (const Assignment& assignment : later) {
    if (assignment.name == "add") add_entry(all, assignment, options);
  }
  return warnings;
}

Arguments read_arguments(const std::vector<std::string>& words, const Options& own_options,
                         const Communicator& ranks) {
  const Options options = with_add_option(own_options);
  Arguments arguments;
  const std::vector<po::option> parsed = options_in(words, options);
  for (const po::option& word : parsed) arguments.wants_help |= word.string_key == "help";
  if (arguments.wants_help) return arguments;

  std::vector<Assignment> command_line;
  std::vector<std::string> configs;
  const auto take = [&](const std::vector<Assignment>& source) {
    for (std::string& warning : override_with(arguments.assignments, source, own_options)) {
      arguments.warnings.push_back(std::move(warning));
    }
  };
  for (const po::option& word : parsed) {
    if (word.unregistered) refuse_unknown(word.original_tokens.at(0), options);
    if (word.string_key.empty()) {
      arguments.operands.push_back(word.value.at(0));
      continue;
    }
    check_has_value(word);
    if (word.string_key == "config") {
      configs.push_back(word.value[0]);
      take(read_config(word.value[0], own_options, ranks));
    } else if (options.at(word.string_key).repeatable) {
      command_line.push_back({word.string_key, word.value[0], ""});
    } else {
      // Other options may be overridden, but this one would drop evaluations without a word.
      if (word.string_key == "known" &&
          std::ranges::count(command_line, "known", &Assignment::name) > 0) {
        throw InputError("--known takes one file; join the tables below one header");
      }
      override_with(command_line, {{word.string_key, word.value[0], ""}}, own_options);
    }
  }
  take(command_line);
  if (configs.empty()) return arguments;
  on_root(ranks, [&] { check_spares(configs, results_among(arguments.assignments)); });
  return arguments;
}

}  // namespace kbo
