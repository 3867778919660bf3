#include "simulator/child.hpp"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <csignal>

#include "simulator/process_tree.hpp"
#include "support/infinity.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

/// A process closes its pipes a moment before it can be seen to have ended.
constexpr double kShortestPause = 30e-6;
constexpr std::size_t kTranscriptBytes = 1 << 18;

using Chunk = std::array<char, 65536>;

std::size_t bytes_in(const Pipe& pipe) {
  int bytes = 0;
  ioctl(pipe.reader, FIONREAD, &bytes);
  return static_cast<std::size_t>(bytes);
}

void append_to_tail(std::string& tail, std::string_view text) {
  tail += text;
  if (tail.size() > 2 * kTranscriptBytes) tail.erase(0, tail.size() - kTranscriptBytes);
}

}  // namespace

int signal_behind(const ExitStatus& ending) {
  // Shells and MPI launchers report a signal to one of their children as a status above 128.
  return ending.status > 128 && ending.status < 128 + SIGRTMIN ? ending.status - 128
                                                               : ending.signal;
}

Child::Child(Shell& shell, std::size_t slot, const Script& script, bool keeps_transcript)
    : shell_(&shell), slot_(slot), keeps_transcript_(keeps_transcript) {
  if (keeps_transcript) errors_.emplace();
  process_ =
      shell.start(slot, script, input_.reader, output_.writer, errors_ ? errors_->writer : -1);
  output_.close_writer();
  fcntl(input_.writer, F_SETFL, O_NONBLOCK);
  fcntl(output_.reader, F_SETFL, O_NONBLOCK);
  if (!errors_) return;
  errors_->close_writer();
  fcntl(errors_->reader, F_SETFL, O_NONBLOCK);
}

Child::~Child() {
  // More may have been started since SIGTERM.
  if (!terminated_.empty()) terminated_.merge(groups_below(process_));
  for (const pid_t group : terminated_) kill(-group, SIGKILL);
  shell_->finish(slot_);
}

void Child::watch(std::vector<pollfd>& pipes) const {
  if (!closed_) pipes.push_back({output_.reader, POLLIN, 0});
  if (errors_) pipes.push_back({errors_->reader, POLLIN, 0});
  if (!unsent_.empty()) pipes.push_back({input_.writer, POLLOUT, 0});
}

double Child::patience() const {
  return closed_ && !ending_ ? kShortestPause + 0.25 * closed_->seconds() : kInfinity;
}

void Child::pump() {
  flush_input();
  relay_errors();
  receive();
  if (!terminated_.empty()) taken_ = received_.size();
  check_for_ending();
}

void Child::send(std::string_view text) {
  unsent_ += text;
  flush_input();
}

void Child::close_input() {
  unsent_.clear();
  input_.close_writer();
}

std::size_t Child::unread_input() const { return unsent_.size() + bytes_in(input_); }

std::optional<std::string> Child::take_line() {
  const std::size_t start =
      std::min(received_.find_first_not_of(" \t\r\n", taken_), received_.size());
  for (; taken_ < start; ++taken_) line_number_ += received_[taken_] == '\n' ? 1 : 0;
  const std::string_view rest = unfinished_line();
  if (rest.empty()) return std::nullopt;
  const std::size_t end = std::min(rest.find_first_of("\r\n", searched_), rest.size());
  searched_ = end;
  const bool is_cut = end == rest.size() && end > kLongestLine;
  if (end == rest.size() && !is_cut && !ending_) return std::nullopt;
  std::string line(trim(rest.substr(0, end)));
  taken_ += end;
  searched_ = 0;
  // The rest of a line that was cut must not pass for a number.
  if (is_cut) received_ += "...";
  return line;
}

void Child::terminate() {
  if (ending_ || !terminated_.empty()) return;
  terminated_ = groups_below(process_);
  for (const pid_t group : terminated_) kill(-group, SIGTERM);
}

bool Child::has_gone() const {
  // The shell dies at once, while a program that tidies up still holds the pipes.
  return ending_ && (terminated_.empty() || (closed_ && !errors_));
}

std::optional<std::string> Child::starvation() const {
  if (unread_input() > 0) return std::nullopt;
  auto look = standstill(process_, input_.reader);
  return bytes_in(output_) == 0 ? look : std::nullopt;
}

void Child::flush_input() {
  if (unsent_.empty()) return;
  const ssize_t written = write(input_.writer, unsent_.data(), unsent_.size());
  if (written > 0) unsent_.erase(0, static_cast<std::size_t>(written));
}

bool Child::receive() {
  if (closed_) return false;
  Chunk chunk;
  const ssize_t count = read(output_.reader, chunk.data(), chunk.size());
  if (count == 0) closed_.emplace();
  if (count <= 0) return false;
  const std::string_view text(chunk.data(), static_cast<std::size_t>(count));
  received_.erase(0, taken_);
  taken_ = 0;
  received_ += text;
  if (keeps_transcript_) append_to_tail(transcript_.output, text);
  return true;
}

void Child::relay_errors() {
  if (!errors_) return;
  Chunk chunk;
  const ssize_t count = read(errors_->reader, chunk.data(), chunk.size());
  if (count == 0) errors_.reset();
  if (count <= 0) return;
  const std::string_view text(chunk.data(), static_cast<std::size_t>(count));
  append_to_tail(transcript_.errors, text);
  [[maybe_unused]] const auto written = write(STDERR_FILENO, text.data(), text.size());
}

void Child::check_for_ending() {
  if (ending_) return;
  siginfo_t info{};
  const int result = waitid(P_PID, static_cast<id_t>(process_), &info, WEXITED | WNOHANG | WNOWAIT);
  if (result == 0 ? info.si_pid == 0 : errno == EINTR) return;
  ending_ =
      info.si_code == CLD_EXITED ? ExitStatus{info.si_status, 0} : ExitStatus{0, info.si_status};
  // What it left behind may write without end.
  for (const std::size_t all = unfinished_line().size() + bytes_in(output_);
       unfinished_line().size() < all && receive();) {
  }
  relay_errors();
}

}  // namespace kbo
