#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "parallel/communicator.hpp"
#include "support/config.hpp"
#include "support/stopwatch.hpp"

namespace kbo {

class FileReader;
struct Checkpoint;
struct Relaunch;

/// How a command was called. It is the same on all ranks, but for the clock.
struct Call {
  Communicator ranks;
  /// Started with the program.
  Stopwatch clock;
  /// The words that are not options, such as a file's name.
  std::vector<std::string> operands;
  /// What the config files and the command line set, without what was overridden.
  std::vector<Assignment> given;
  /// On a resume, the options whose values now differ from the stored ones.
  std::vector<std::string> changed;
  bool json = false;
  bool quiet = false;

  [[nodiscard]] bool gives(std::string_view option) const;
  [[nodiscard]] bool changes(std::string_view option) const;
  /// How a resume differs from the stored job.
  [[nodiscard]] Relaunch relaunch() const;
  /// Whether this rank shows progress and remarks.
  [[nodiscard]] bool talks() const { return ranks.is_root() && !quiet; }
};

/// The exit status of a job that stopped before its end, which it tells the user how to resume.
/// Without a checkpoint it throws Error, with `remedy` for the next time.
int end_early(const Call& call, const std::string& checkpoint, std::string_view remedy);

/// One of the program's commands. All ranks call each function, but only the root inspects.
class Command {
 public:
  Command() = default;
  virtual ~Command() = default;
  Command(const Command&) = delete;
  Command& operator=(const Command&) = delete;

  /// Binds its options to its own members. --config, --json, --quiet and --help come for free.
  virtual void declare(Options& /*options*/) {}

  /// May drop or rewrite what the user gave, before a run or a resume takes it in.
  virtual void reconcile(std::vector<Assignment>& /*given*/) const {}

  /// Called once the options have their values. Returns the exit status.
  virtual int run(const Call& call) = 0;

  /// For a command with a kind of file: continues that job. The options have their stored values,
  /// and then the user's changes, none of which has Role::dynamics.
  virtual int resume(const Call& /*call*/, const Checkpoint& /*checkpoint*/) { return 0; }

  /// For a command with a kind of file: prints what one holds. The options have its values.
  virtual void inspect(const Call& /*call*/, const FileReader& /*file*/) {}
};

/// What the program knows of a command before it makes one.
struct CommandEntry {
  std::string_view name;
  /// Its place in the help.
  int order = 0;
  /// The user's question that it answers. Without one, it joins the command before it in the help.
  std::string_view heading{};
  /// "" for none, one word such as "FILE", or one that ends in "..." for one or more.
  std::string_view operands{};
  std::string_view summary{};
  /// The options that its help starts with, separated by spaces; none if it has only a few.
  std::string_view most_used{};
  /// Lines for the end of its help.
  std::string_view examples{};
  /// The `kind` of the files that it writes, resumes and inspects, if any.
  std::string_view file_kind{};
  /// Whether it has --json and --quiet.
  bool reports = true;
  /// Whether its help leaves out the options with Role::dynamics.
  bool hides_dynamics = false;
};

struct KnownCommand : CommandEntry {
  std::unique_ptr<Command> (*make)() = nullptr;
};

/// In the order of the help.
const std::vector<KnownCommand>& commands();

/// A command's own options with --json and --quiet, if it reports. Those two are bound to `call`.
Options with_report_options(Options own, const CommandEntry& command, Call& call);

/// The command that owns a file. Throws InputError if none does.
const KnownCommand& owner_of(const FileReader& file);

bool add_command(const KnownCommand& command);

/// Each command's file has `const bool kHasName = register_command<Its>({...});`.
template <class T>
bool register_command(const CommandEntry& entry) {
  return add_command({entry, []() -> std::unique_ptr<Command> { return std::make_unique<T>(); }});
}

}  // namespace kbo
