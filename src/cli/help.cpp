#include "cli/help.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "parallel/launch.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

constexpr std::size_t kColumn = 30;
constexpr std::size_t kWidth = 100;

/// A term with its explanation beside it, wrapped.
std::string entry(const std::string& term, std::string_view explanation) {
  std::string text = "  " + term;
  std::size_t line_start = 0;
  const auto break_line = [&] {
    text += '\n';
    line_start = text.size();
  };
  if (text.size() + 2 > kColumn) break_line();
  for (const std::string_view word : split(explanation, ' ')) {
    if (text.size() - line_start + word.size() >= kWidth) break_line();
    text.resize(std::max(text.size() + 1, line_start + kColumn), ' ');
    text += word;
  }
  return text + '\n';
}

std::string describe(const Option& option, bool with_default) {
  std::string help = option.help;
  const std::vector<std::string> values = option.values();
  if (with_default && !values.empty() && option.kind != Option::Kind::flag) {
    help += " (default: " + join(values, " ") + ")";
  }
  if (!with_default) help = help.substr(0, help.find(" (default"));
  std::string flag = "--" + option.name;
  if (option.name == "output") flag = "-o, " + flag;
  if (option.name == "help") flag = "-h, " + flag;
  return entry(option.placeholder.empty() ? flag : flag + " " + option.placeholder, help);
}

std::string usage_of(const CommandEntry& command) {
  return fmt::format("{}{}{}", command.name, command.operands.empty() ? "" : " ", command.operands);
}

std::string exit_statuses() {
  const auto row = [](int status, std::string_view meaning) {
    return fmt::format("  {:<4}{}\n", status, meaning);
  };
  return row(0, "finished") + row(kExitFailed, "failed") +
         row(kExitBadInput, "bad input; nothing was run") +
         row(kExitInfeasible, "finished, but no point was feasible") +
         row(kExitResumable, "stopped early; 'kbo resume' continues");
}

/// One of the options that the command line's parser handles itself.
Option general_option(const char* name, const char* placeholder, const char* help) {
  Option option;
  option.name = name;
  option.placeholder = placeholder;
  option.help = help;
  option.group = "General";
  option.values = [] { return std::vector<std::string>(); };
  return option;
}

}  // namespace

std::vector<Option> shown_options(const CommandEntry& command, const Options& options) {
  std::vector<Option> shown = options.all();
  std::erase_if(shown, [&](const Option& option) {
    return option.help.empty() || (command.hides_dynamics && option.role == Role::dynamics);
  });
  shown.push_back(general_option("config", "FILE",
                                 "read options from lines 'name = value'; the command line wins"));
  if (std::ranges::any_of(options.all(), &Option::repeatable)) {
    shown.push_back(general_option(
        "add", "KEY=VALUE", "add to a list of the config, or replace its entry of the same name"));
  }
  shown.push_back(general_option("help", "", "print this help"));
  return shown;
}

std::string program_help() {
  std::string text =
      "kbo optimises, fits and explores a model without gradients, on one core or under mpirun or "
      "srun.\n\nUsage: kbo COMMAND [options]\n";
  for (const KnownCommand& command : commands()) {
    if (!command.heading.empty()) text += fmt::format("\n{}\n", command.heading);
    text += fmt::format("  {:<16}{}\n", usage_of(command), command.summary);
  }
  return text +
         "\ncheck, explore, run and sample take the same options, so one --config FILE serves all "
         "four.\n"
         "'kbo COMMAND --help' gives a command's options, and 'kbo --version' the version.\n\n"
         "Exit status:\n" +
         exit_statuses() +
         "\nExamples:\n"
         "  kbo run --expression '(x1 - 1)^2 + 10 * sin(x2)^2 + x2^2' --lower -5 --upper 5\n"
         "  mpirun -np 2 kbo run --function rastrigin --dim 50 --method nanbu --output run.h5\n";
}

std::string command_help(const CommandEntry& command, const Options& options) {
  const std::vector<Option> shown = shown_options(command, options);
  std::string text = fmt::format("kbo {}: {}\n\nUsage: kbo {} [options]\n", command.name,
                                 command.summary, usage_of(command));
  if (!command.most_used.empty()) text += "\nMost used:\n";
  for (const std::string_view name : split(command.most_used, ' ')) {
    for (const Option& option : shown) {
      if (option.name == name) text += describe(option, !command.hides_dynamics);
    }
  }
  std::vector<std::string> groups;
  for (const Option& option : shown) {
    if (std::ranges::count(groups, option.group) == 0) groups.push_back(option.group);
  }
  for (const std::string& group : groups) {
    text += "\n" + group + ":\n";
    for (const Option& option : shown) {
      if (option.group == group) text += describe(option, !command.hides_dynamics);
    }
  }
  if (!command.examples.empty()) text += "\nExamples:\n";
  for (const std::string_view line : split(command.examples, '\n')) {
    if (!trim(line).empty()) text += fmt::format("  {}\n", trim(line));
  }
  return text;
}

}  // namespace kbo
