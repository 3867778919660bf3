#include "simulator/plugin_host.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <fmt/ranges.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <utility>

#include "kbo/error.hpp"
#include "parallel/fault.hpp"
#include "simd/dispatch.hpp"
#include "simulator/child.hpp"
#include "simulator/plugin.hpp"
#include "simulator/plugin_guard.hpp"
#include "support/numbers.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

constexpr std::string_view kHostWord = "--host-plugin";

// A host answers each line of a key and a point with a line of numbers, or with a text after one of
// these.
constexpr char kRefusalMark = '!';
constexpr char kBadInputMark = '?';

std::string line_of_numbers(std::span<const double> numbers) {
  return fmt::format("{}", fmt::join(numbers, " "));
}

/// Our side of the talk with a host.
class Hosted : public Protocol {
 public:
  using Protocol::Protocol;

  [[nodiscard]] bool keeps_process() const override { return true; }

  std::vector<std::string> prepare(const ProgramCall& /*task*/,
                                   const std::filesystem::path& /*folder*/) override {
    return {};
  }

  void ask(Child& child, const ProgramCall& task) override {
    child.send(fmt::format("{} {}\n", task.key, line_of_numbers(task.point)));
  }

  std::optional<Answer> listen(Child& child, const ProgramCall& /*task*/,
                               double /*seconds*/) override {
    if (const auto line = child.take_line()) {
      if (line->front() == kBadInputMark) throw InputError(line->substr(1));
      if (auto numbers = numbers_in(*line)) return Answer{std::move(*numbers)};
      return Answer{.failure = {line->substr(1)}, .is_refusal = true};
    }
    const std::optional<ExitStatus>& ending = child.ending();
    if (!ending) return std::nullopt;
    if (signal_behind(*ending) != 0) return answer_from(simulator(), *ending);
    return no_answer(simulator(), "ended its process (exit or STOP)");
  }
};

/// The host's side. The plugin's own input is empty, and what it prints goes to standard error.
class Conversation {
 public:
  Conversation()
      : questions_(fdopen(fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 3), "r")),
        answers_(fdopen(fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 3), "w")) {
    dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
    dup2(STDERR_FILENO, STDOUT_FILENO);
  }

  std::optional<std::vector<double>> next_point(Key& key) {
    std::string line;
    for (int c = 0; (c = std::getc(questions_)) != EOF && c != '\n';) line += static_cast<char>(c);
    const std::size_t gap = line.find(' ');
    if (gap == std::string::npos) return std::nullopt;
    key = std::stoll(line);
    return numbers_in(line.substr(gap + 1));
  }

  void answer(std::string line) {
    std::replace_if(
        line.begin(), line.end(), [](char c) { return c == '\n' || c == '\r'; }, ' ');
    fmt::print(answers_, "{}\n", line);
    static_cast<void>(std::fflush(nullptr));
  }

 private:
  std::FILE* questions_;
  std::FILE* answers_;
};

void serve(Conversation& conversation, const PluginSetup& setup) {
  const std::unique_ptr<Objective> plugin = load_plugin(setup);
  BlockBuffer point(setup.dim, 1);
  BlockBuffer outputs(setup.outputs, 1);
  std::vector<double> numbers(setup.outputs);
  Key key = 0;
  while (const auto values = conversation.next_point(key)) {
    point.view().write_point(0, values->data());
    plugin->evaluate(point.view(), outputs.view(), {key});
    outputs.view().read_point(0, numbers.data());
    const std::string cause = plugin->failure(0).cause;
    conversation.answer(cause == Failure().cause ? line_of_numbers(numbers) : kRefusalMark + cause);
  }
}

/// Only a program that has called serve_as_plugin_host() can be one.
bool can_be_host = false;

}  // namespace

Simulator hosted_plugin(const std::string& plugin, const std::string& argument, CommandSpec command,
                        std::uint64_t seed, const ModelSignature& model) {
  if (!can_be_host) throw InputError("only the kbo program can give a plugin a process of its own");
  std::string library = plugin;
  if (names_file(library)) {
    library = std::filesystem::absolute(library);
    if (access(library.c_str(), R_OK) != 0) {
      throw InputError(fmt::format("cannot load the plugin {}: there is no such file to read",
                                   quoted_path(plugin)));
    }
  }
  // A plugin finds its files from the current folder, so it leaves that only if it is told what to
  // take along.
  command.isolate = command.keep == Keep::all;
  Simulator simulator = simulator_for(command, seed, model);
  simulator.subject = "the plugin";
  simulator.isolation_advice = "add --copy or --link with a file that the plugin needs";
  // This stays the running program even if its file is replaced by a newer one.
  simulator.script =
      fmt::format("/proc/{}/exe {} {} {} {} {} {}", getpid(), kHostWord, shell_quoted(library),
                  shell_quoted(argument), simulator.dim, simulator.outputs, seed);
  simulator.make_protocol = [](const Simulator& hosted) {
    return std::make_unique<Hosted>(hosted);
  };
  return simulator;
}

std::optional<int> serve_as_plugin_host(const std::vector<std::string>& words) {
  can_be_host = true;
  if (words.size() != 6 || words[0] != kHostWord) return std::nullopt;
  Conversation conversation;
  leave_exits_unreported();
  try {
    serve(conversation, {.library = words[1],
                         .argument = words[2],
                         .dim = std::stoul(words[3]),
                         .outputs = std::stoul(words[4]),
                         .simd = resolve_simd(Simd::automatic),
                         .is_hosted = true,
                         .seed = std::stoull(words[5])});
    return 0;
  } catch (...) {
    conversation.answer(kBadInputMark + describe(std::current_exception()).message);
    return 1;
  }
}

}  // namespace kbo
