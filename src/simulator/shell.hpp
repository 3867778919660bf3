#pragma once

#include <sys/types.h>

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

namespace kbo {

/// Both ends of a pipe, which no child inherits by accident. An end that is closed is -1.
struct Pipe {
  /// Throws Error if there are no descriptors left.
  Pipe();
  ~Pipe();
  Pipe(const Pipe&) = delete;
  Pipe& operator=(const Pipe&) = delete;

  void close_writer();

  int reader = -1;
  int writer = -1;
};

/// A text as one word for the shell.
std::string shell_quoted(std::string_view text);

/// A script to start.
struct Script {
  std::string text;
  std::vector<std::string> arguments{};
  std::string folder{};
  /// NAME=value entries that are added to its environment.
  std::vector<std::string> variables{};
};

/// Starts shell scripts, one in each of some slots, and sees to it that none outlives this process.
///
/// Nothing in a process runs after SIGKILL, so a second shell, the reaper, reads from a pipe whose
/// end it sees when we die. It then kills the process groups that it last heard of, and those of
/// their descendants. A script reports its own group before doing anything else, so there is no
/// moment in which it is unknown.
class Shell {
 public:
  explicit Shell(std::size_t slots);
  ~Shell();
  Shell(const Shell&) = delete;
  Shell& operator=(const Shell&) = delete;

  /// Starts a script in a process group of its own, with the given standard input, output and
  /// error; -1 stands for our own standard error. Throws Error if it cannot.
  pid_t start(std::size_t slot, const Script& script, int input, int output, int errors);

  /// Kills whatever is left of a slot's group and collects its script.
  void finish(std::size_t slot);

 private:
  void start_reaper();
  void tell_reaper(std::size_t slot) const;
  /// `descriptors` become the child's 0, 1, 2, ...; -1 stands for /dev/null.
  pid_t spawn(const Script& script, const std::vector<int>& descriptors) const;

  std::vector<std::string> environment_;
  /// 0 for an empty slot.
  std::vector<pid_t> scripts_;
  Pipe lifeline_;
  pid_t reaper_ = 0;
};

}  // namespace kbo
