#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "evaluation/attempts.hpp"
#include "evaluation/objective.hpp"
#include "evaluation/variable.hpp"
#include "kbo/error.hpp"
#include "kbo/warning.hpp"
#include "simulator/command.hpp"
#include "simulator/fail_on.hpp"
#include "simulator/predictions.hpp"
#include "simulator/reading.hpp"
#include "simulator/template.hpp"

namespace kbo {

class Child;
class Protocol;
struct ExitStatus;
struct Transcript;

/// What a fresh folder gets from a path, under the path's last name.
struct Input {
  std::filesystem::path source;
  bool is_link = false;
  /// Nobody asked for it by name, so a folder does without what has been removed meanwhile.
  bool may_vanish = false;
};

struct TemplateFile {
  /// Of the file to write.
  std::string name;
  /// Its names are the variables, and then those of kTemplateExtras.
  Template text;
  std::filesystem::perms permissions;
  /// Of its text, whatever ends its lines.
  std::uint64_t hash;
  /// Where else it is written: in the copies of folders that hold the template.
  std::vector<std::filesystem::path> places{};
};

/// What a Dakota driver's parameters file holds besides the point.
struct DakotaOptions {
  bool is_aprepro = false;
  /// The command as it was given, which labels the components.
  std::string driver{};
  std::vector<std::string> components{};
  /// The variables' places, in the order in which they are written.
  std::vector<std::size_t> order{};
};

/// What a program is given, and what it must give back.
struct ModelSignature {
  std::size_t dim = 0;
  std::vector<Variable> variables;
  std::vector<std::string> output_names;
  std::size_t named_outputs = 1;
  std::size_t outputs = 1;
};

/// A program that has been checked, with all that it takes to run it.
struct Simulator : ModelSignature {
  /// For messages.
  std::string subject = "the command";
  std::string isolation_advice = "add --isolate";
  /// For /bin/sh. Values are never part of it.
  std::string script;
  /// Absolute.
  std::filesystem::path home;
  /// NAME=value entries for its environment.
  std::vector<std::string> environment;
  std::function<std::unique_ptr<Protocol>(const Simulator&)> make_protocol;
  AttemptLimits limits;
  std::uint64_t seed = 0;
  bool passes_seed = false;

  bool is_isolated = false;
  Keep keep = Keep::failed;
  std::vector<Input> inputs;
  std::vector<TemplateFile> templates;
  std::vector<Reading> readings;
  /// If it has tables, they give the outputs that follow the named ones.
  Predictions predictions;
  std::vector<FailureText> failure_texts;
  DakotaOptions dakota;
  /// An output file that every evaluation would write, or nothing.
  std::string shared_output;
};

/// A point for a program.
struct ProgramCall {
  Key key = 0;
  std::vector<double> point;
  /// The slot's number in the whole farm.
  std::size_t worker = 0;
  /// The answer should have its sources.
  bool is_inspected = false;
};

/// How one attempt at a task came out.
struct Answer {
  /// Empty if it failed.
  std::vector<double> outputs{};
  Failure failure{};
  /// The signal that killed the program, or 0.
  int signal = 0;
  /// The point was not to blame, and deserves a fresh process.
  bool is_worth_repeating = false;
  /// The program ended well, but its outputs could not be read.
  bool is_unreadable = false;
  /// A plugin returned a status or threw, and is still there.
  bool is_refusal = false;
  /// By output, as far as they are known.
  std::vector<OutputSource> sources{};
  /// A doubt about the outputs. A run reports only the first.
  std::optional<Warning> doubt{};
};

/// Protocol::prepare throws this for a point that the program cannot be given. The evaluation
/// fails, and the run goes on.
class UnusablePoint : public Error {
 public:
  using Error::Error;
};

/// How one slot's program gets a point and gives its answer.
class Protocol {
 public:
  explicit Protocol(const Simulator& simulator) : simulator_(&simulator) {}
  virtual ~Protocol() = default;
  Protocol(const Protocol&) = delete;
  Protocol& operator=(const Protocol&) = delete;

  /// Whether a process that has answered gets the next point too.
  [[nodiscard]] virtual bool keeps_process() const { return false; }

  /// Makes `folder` ready for a new process, and returns the process's arguments.
  virtual std::vector<std::string> prepare(const ProgramCall& task,
                                           const std::filesystem::path& folder) = 0;

  /// By default the process has its point from prepare(), and its input is closed.
  virtual void ask(Child& child, const ProgramCall& task);

  /// Called whenever the child may have changed, and several times a second. `seconds` have passed
  /// since it was asked. Throws Error if the program breaks the protocol.
  virtual std::optional<Answer> listen(Child& child, const ProgramCall& task, double seconds) = 0;

 protected:
  [[nodiscard]] const Simulator& simulator() const { return *simulator_; }

 private:
  const Simulator* simulator_;
};

/// The variables' values, followed by the seed if the program wants that.
std::vector<std::string> words_of(const Simulator& simulator, const ProgramCall& task);

/// The point for a message.
std::string point_of(const Simulator& simulator, const ProgramCall& task);

/// The program gave no answer; `what` continues a sentence about it.
Answer no_answer(const Simulator& simulator, std::string_view what);

/// For a process that ended badly, or without an answer.
Answer answer_from(const Simulator& simulator, const ExitStatus& ending);

/// Whether such an answer's cause is that the shell found no program, or could not run it.
bool is_missing_program(std::string_view cause);

/// Continues a failure's cause with the last lines that the program printed, if there are any.
std::string last_lines_of(const Transcript& transcript);

/// For a line of numbers that are not `wanted` many.
Answer miscounted(const Simulator& simulator, const ProgramCall& task, std::string_view printed,
                  std::size_t count, std::size_t wanted);

/// For standard error only. Such a remark depends on the ranks, so it is no part of a result.
void remark(std::string_view text);

}  // namespace kbo
