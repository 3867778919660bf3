#include "cli/help.hpp"

#include <fmt/core.h>

#include <algorithm>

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
  const std::string flag = (option.name == "output" ? "-o, --" : "--") + option.name;
  return entry(option.placeholder.empty() ? flag : flag + " " + option.placeholder, help);
}

std::string usage_of(const CommandEntry& command) {
  return fmt::format("{}{}{}", command.name, command.operands.empty() ? "" : " ", command.operands);
}

}  // namespace

std::string program_help() {
  std::string text =
      "kbo minimises a function without gradients, on one core or under mpirun or srun.\n\n"
      "Usage: kbo COMMAND [options]\n\nCommands:\n";
  for (const KnownCommand& command : commands()) {
    text += fmt::format("  {:<16}{}\n", usage_of(command), command.summary);
  }
  return text +
         "\n'kbo COMMAND --help' gives its options, with their defaults and examples.\n"
         "'kbo --version' gives the version.\n"
         "Exit status: 0 finished, 1 failed, 2 bad input, 75 stopped early and resumable.\n\n"
         "Examples:\n"
         "  kbo run --expression '(x1 - 1)^2 + 10 * sin(x2)^2 + x2^2' --lower -5 --upper 5\n"
         "  mpirun -np 2 kbo run --function rastrigin --dim 50 --method nanbu --output run.h5\n";
}

std::string command_help(const CommandEntry& command, const Options& options) {
  std::vector<const Option*> shown;
  std::vector<std::string> groups;
  for (const Option& option : options.all()) {
    if (command.hides_dynamics && option.role == Role::dynamics) continue;
    shown.push_back(&option);
    if (std::count(groups.begin(), groups.end(), option.group) == 0) groups.push_back(option.group);
  }

  std::string text = fmt::format("kbo {}: {}\n\nUsage: kbo {} [options]\n", command.name,
                                 command.summary, usage_of(command));
  for (const std::string& group : groups) {
    text += "\n" + group + ":\n";
    for (const Option* option : shown) {
      if (option->group == group) text += describe(*option, !command.hides_dynamics);
    }
  }
  text += "\nGeneral:\n" +
          entry("--config FILE", "read options from lines 'name = value'; the command line wins");
  if (std::ranges::any_of(options.all(), &Option::repeatable)) {
    text += entry("--add KEY=VALUE",
                  "add to a list of the config, or replace its entry of the same name");
  }
  text += entry("-h, --help", "print this help");
  if (!command.examples.empty()) text += "\nExamples:\n";
  for (const std::string_view line : split(command.examples, '\n')) {
    if (!trim(line).empty()) text += fmt::format("  {}\n", trim(line));
  }
  return text;
}

}  // namespace kbo
