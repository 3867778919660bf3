#include "simulator/simulator.hpp"

#include <fmt/format.h>

#include <csignal>
#include <cstdio>
#include <cstring>
#include <utility>

#include "evaluation/evaluation_seed.hpp"
#include "parallel/job.hpp"
#include "simulator/child.hpp"
#include "support/readable.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

// The shell has two statuses of its own for a program that it cannot run.
constexpr const char* kMeaningOf127 = " (a program was not found)";
constexpr const char* kMeaningOf126 = " (a program cannot be run; is it executable?)";

}  // namespace

void Protocol::ask(Child& child, const ProgramCall& /*task*/) { child.close_input(); }

std::vector<std::string> words_of(const Simulator& simulator, const ProgramCall& task) {
  std::vector<std::string> words;
  words.reserve(task.point.size() + 1);
  for (std::size_t k = 0; k < task.point.size(); ++k) {
    words.push_back(value_text(simulator.variables, k, task.point[k]));
  }
  if (simulator.passes_seed) {
    words.push_back(std::to_string(evaluation_seed(simulator.seed, task.key)));
  }
  return words;
}

std::string point_of(const Simulator& simulator, const ProgramCall& task) {
  if (simulator.variables.empty()) return "(" + readable_coordinates(task.point) + ")";
  std::vector<std::string> parts = words_of(simulator, task);
  parts.resize(task.point.size());
  for (std::size_t k = 0; k < parts.size(); ++k) {
    parts[k] = simulator.variables[k].name + " = " + parts[k];
  }
  constexpr std::size_t kMostShown = 100;
  return "(" + join_first(std::move(parts), kMostShown) + ")";
}

Answer no_answer(const Simulator& simulator, std::string_view what) {
  return {.failure = {fmt::format("{} {}", simulator.subject, what), true}};
}

Answer answer_from(const Simulator& simulator, const ExitStatus& ending) {
  if (const int signal = signal_behind(ending); signal != 0) {
    Answer answer = no_answer(
        simulator, fmt::format("was killed by signal {} ({})", signal, strsignal(signal)));
    answer.signal = signal;
    // Schedulers send these to every process of a job.
    answer.is_worth_repeating = signal == SIGTERM || signal == SIGUSR1 || signal == SIGINT;
    return answer;
  }
  if (ending.status == 0) return no_answer(simulator, "exited without printing a value");
  const char* meaning = ending.status == 127   ? kMeaningOf127
                        : ending.status == 126 ? kMeaningOf126
                                               : "";
  return no_answer(simulator, fmt::format("exited with status {}{}", ending.status, meaning));
}

bool is_missing_program(std::string_view cause) {
  return cause.find(kMeaningOf127) != std::string_view::npos ||
         cause.find(kMeaningOf126) != std::string_view::npos;
}

std::string last_lines_of(const Transcript& transcript) {
  constexpr std::size_t kMostLines = 5;
  std::string text;
  for (const auto& [printed, where] :
       {std::pair{&transcript.output, "output"}, {&transcript.errors, "standard error"}}) {
    std::vector<std::string> lines;
    for (std::string_view rest = trim(*printed); !rest.empty() && lines.size() < kMostLines;) {
      const std::size_t start = rest.find_last_of("\r\n") + 1;
      lines.insert(lines.begin(),
                   in_quotes(trim(without_colours(std::string(rest.substr(start))))));
      rest = trim(rest.substr(0, start));
    }
    if (!lines.empty()) text += fmt::format("; its {} ended with {}", where, join(lines, " / "));
  }
  return text;
}

Answer miscounted(const Simulator& simulator, const ProgramCall& task, std::string_view printed,
                  std::size_t count, std::size_t wanted) {
  Answer answer = no_answer(
      simulator, fmt::format("gave {} for the point {}: {} {} in place of {}{}", in_quotes(printed),
                             point_of(simulator, task), count, count == 1 ? "number" : "numbers",
                             wanted, wanted == 1 ? " (name several outputs with --returns)" : ""));
  answer.is_unreadable = true;
  return answer;
}

void remark(std::string_view text) {
  static_cast<void>(
      std::fputs(fmt::format("warning: rank {}: {}\n", job_place().rank, text).c_str(), stderr));
}

}  // namespace kbo
