#include <fmt/core.h>

#include <algorithm>

#include "cli/arguments.hpp"
#include "cli/command.hpp"
#include "cli/completion.hpp"
#include "cli/help.hpp"
#include "cli/printing.hpp"
#include "cli/signals.hpp"
#include "cli/study_processes.hpp"
#include "kbo/error.hpp"
#include "parallel/launch.hpp"
#include "simulator/plugin_host.hpp"
#include "support/text.hpp"
#include "support/version.hpp"

namespace kbo {
namespace {

const KnownCommand& command_named(const std::string& name) {
  std::vector<std::string> names;
  for (const KnownCommand& command : commands()) {
    if (command.name == name) return command;
    names.emplace_back(command.name);
  }
  const std::string hint = suggestion(name, names);
  throw InputError(fmt::format("unknown command {}{}", in_quotes(name),
                               hint.empty() ? "; start with one of " + join(names, ", ") : hint));
}

void check_operands(const CommandEntry& command, const std::vector<std::string>& operands) {
  const std::size_t least = command.operands.empty() ? 0 : 1;
  if (operands.size() < least) {
    throw InputError(fmt::format("{0} needs a file: kbo {0} {1}", command.name, command.operands));
  }
  if (operands.size() > least && !command.operands.ends_with("...")) {
    if (operands[least].ends_with(".ini")) {
      throw InputError(fmt::format("put --config before {}", quoted_path(operands[least])));
    }
    throw InputError(fmt::format(
        "unexpected word {}; options start with --, lists have commas, and text with spaces needs "
        "quotes",
        in_quotes(operands[least])));
  }
}

int run_command(const KnownCommand& known, const std::vector<std::string>& words, Call call) {
  const std::unique_ptr<Command> command = known.make();
  // The command's own table holds only what it may store.
  Options own;
  command->declare(own);
  Options all = with_report_options(own, known, call);

  Arguments arguments = read_arguments(words, all, call.ranks);
  if (arguments.wants_help) {
    if (call.ranks.is_root()) print(command_help(known, all));
    return 0;
  }
  for (const std::string& warning : arguments.warnings) {
    if (call.ranks.is_root()) remark("warning: " + warning);
  }
  command->reconcile(arguments.assignments);
  assign_all(all, arguments.assignments);
  check_operands(known, arguments.operands);
  call.operands = std::move(arguments.operands);
  call.given = std::move(arguments.assignments);
  std::erase_if(call.given,
                [&](const Assignment& given) { return own.find(given.name) == nullptr; });
  return command->run(call);
}

int dispatch(const std::vector<std::string>& words, const Call& call) {
  if (words.empty()) throw InputError("no command given; 'kbo --help' lists them");
  const std::string& first = words[0];
  const bool wants_help = first == "--help" || first == "-h" || first == "help";
  if (wants_help && words.size() > 1) return run_command(command_named(words[1]), {"--help"}, call);
  if (wants_help || first == "--version") {
    if (call.ranks.is_root())
      print(wants_help ? program_help() : fmt::format("kbo {}\n", version()));
    return 0;
  }
  return run_command(command_named(first), {words.begin() + 1, words.end()}, call);
}

}  // namespace
}  // namespace kbo

int main(int argc, char** argv) {
  const std::vector<std::string> words(argv + std::min(argc, 1), argv + argc);
  if (const auto status = kbo::serve_as_plugin_host(words)) return *status;
  if (const auto status = kbo::serve_as_study_process(words)) return *status;
  if (const auto status = kbo::serve_completion(words)) return *status;
  kbo::Call call;
  // Before MPI starts, which can take long enough for a signal to arrive.
  kbo::catch_stop_signals();
  const kbo::MpiSession launch;
  kbo::report_crashes(launch.world().rank());
  try {
    launch.check_launcher();
    call.ranks = launch.world();
    return kbo::dispatch(words, call);
  } catch (...) {
    return launch.fail(std::current_exception());
  }
}
