#pragma once

#include <poll.h>

#include <cstddef>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "simulator/shell.hpp"
#include "support/stopwatch.hpp"

namespace kbo {

/// How a process ended.
struct ExitStatus {
  int status = 0;
  /// 0 unless a signal killed it.
  int signal = 0;
};

/// The signal that ended a script or its last command, or 0.
int signal_behind(const ExitStatus& ending);

/// The end of what a child has printed.
struct Transcript {
  std::string output;
  std::string errors;
};

/// A running script and its pipes. No call waits, and all of the script's processes end with the
/// object.
class Child {
 public:
  /// A longer line comes in pieces.
  static constexpr std::size_t kLongestLine = 1 << 24;

  /// Its standard error reaches ours either way.
  Child(Shell& shell, std::size_t slot, const Script& script, bool keeps_transcript);
  ~Child();
  Child(const Child&) = delete;
  Child& operator=(const Child&) = delete;

  /// Appends the pipes to wait for.
  void watch(std::vector<pollfd>& pipes) const;
  /// How long it may go without pump() if none of them is ready.
  [[nodiscard]] double patience() const;
  /// Moves what the pipes allow, and notices if the process has ended.
  void pump();

  void send(std::string_view text);
  void close_input();
  /// The bytes sent that it has not read.
  [[nodiscard]] std::size_t unread_input() const;

  /// The next line that has arrived and is not blank.
  std::optional<std::string> take_line();
  /// Of that line, from 1.
  [[nodiscard]] std::size_t line_number() const { return line_number_; }
  /// What it has printed since its last line end.
  [[nodiscard]] std::string_view unfinished_line() const {
    return std::string_view(received_).substr(taken_);
  }
  [[nodiscard]] const Transcript& transcript() const { return transcript_; }

  /// Set once it has ended and all its output has arrived.
  [[nodiscard]] const std::optional<ExitStatus>& ending() const { return ending_; }

  /// Sends SIGTERM to all its processes, unless it has ended. Its output is ignored from then on.
  void terminate();
  /// After terminate(): whether nothing is left to wait for.
  [[nodiscard]] bool has_gone() const;

  /// Set if it can only go on with more input; see standstill().
  [[nodiscard]] std::optional<std::string> starvation() const;

 private:
  void flush_input();
  /// Returns whether there was anything.
  bool receive();
  void relay_errors();
  void check_for_ending();

  Shell* shell_;
  std::size_t slot_;
  /// We keep its reading end open too. Writing then never raises SIGPIPE, and we can see how much
  /// is unread.
  Pipe input_;
  Pipe output_;
  /// Only with a transcript, and until its end.
  std::optional<Pipe> errors_;
  bool keeps_transcript_;
  pid_t process_ = 0;
  std::string unsent_;
  std::string received_;
  /// How much of `received_` has been taken, and how much more is known to hold no line end.
  std::size_t taken_ = 0;
  std::size_t searched_ = 0;
  std::size_t line_number_ = 1;
  Transcript transcript_;
  /// Since it closed its output.
  std::optional<Stopwatch> closed_;
  std::optional<ExitStatus> ending_;
  /// Those that got SIGTERM.
  std::set<pid_t> terminated_;
};

}  // namespace kbo
