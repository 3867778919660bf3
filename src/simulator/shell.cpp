#include "simulator/shell.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <spawn.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <csignal>
#include <cstring>
#include <utility>

#include "kbo/error.hpp"
#include "simulator/environment.hpp"

namespace kbo {
namespace {

/// Each line gives a slot and its group, or no group once that has gone. A launcher such as mpirun
/// gives each of its ranks a group of its own, hence the walk down the process tree.
constexpr const char* kReaper = R"sh(trap '' HUP INT TERM USR1 USR2
while read -r slot group; do eval "group$slot=$group"; done
walk() {
  groups="$groups -$1"
  for list in /proc/$1/task/*/children; do
    children=; read -r children < "$list"
    for child in $children; do walk "$child"; done
  done
}
slot=0 groups=
while [ $slot -lt "$1" ]; do eval "group=\$group$slot"; ${group:+walk $group}; slot=$((slot + 1)); done
[ -n "$groups" ] && { kill -s TERM -- $groups; sleep 0.2; kill -s KILL -- $groups; })sh";

/// Both ends of a child's input, and one of each of its outputs.
constexpr rlim_t kDescriptorsPerSlot = 4;
constexpr rlim_t kOtherDescriptors = 512;

void allow_descriptors(rlim_t count) {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0 || limit.rlim_cur >= count) return;
  limit.rlim_cur = std::min(count, limit.rlim_max);
  setrlimit(RLIMIT_NOFILE, &limit);
}

/// Moves a descriptor above those that a child is given, so that handing out one never overwrites
/// another.
int moved_up(int descriptor) {
  const int moved = fcntl(descriptor, F_DUPFD_CLOEXEC, 4);
  close(descriptor);
  return moved;
}

/// An environment for exec, in which `added` replaces entries of the same names.
std::vector<const char*> merged(const std::vector<std::string>& added,
                                const std::vector<std::string>& inherited) {
  std::vector<const char*> entries;
  entries.reserve(added.size() + inherited.size() + 1);
  for (const std::string& entry : added) entries.push_back(entry.c_str());
  for (const std::string& entry : inherited) {
    const std::string_view name = std::string_view(entry).substr(0, entry.find('=') + 1);
    if (std::none_of(added.begin(), added.end(),
                     [&](const std::string& other) { return other.starts_with(name); })) {
      entries.push_back(entry.c_str());
    }
  }
  entries.push_back(nullptr);
  return entries;
}

void collect(pid_t process) {
  while (waitpid(process, nullptr, 0) < 0 && errno == EINTR) {
  }
}

}  // namespace

Pipe::Pipe() {
  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC) == 0) {
    reader = moved_up(ends[0]);
    writer = moved_up(ends[1]);
  }
  if (reader < 0 || writer < 0) {
    throw Error(fmt::format("cannot make a pipe to the command: {}; lower --max-running",
                            std::strerror(errno)));
  }
}

Pipe::~Pipe() {
  close(reader);
  close_writer();
}

void Pipe::close_writer() {
  if (writer >= 0) close(std::exchange(writer, -1));
}

std::string shell_quoted(std::string_view text) {
  std::string word = "'";
  for (const char c : text) word += c == '\'' ? std::string_view("'\\''") : std::string_view(&c, 1);
  return word + "'";
}

Shell::Shell(std::size_t slots) : environment_(inherited_environment()), scripts_(slots) {
  allow_descriptors(kDescriptorsPerSlot * slots + kOtherDescriptors);
}

Shell::~Shell() {
  if (reaper_ == 0) return;
  kill(reaper_, SIGKILL);
  collect(reaper_);
}

pid_t Shell::start(std::size_t slot, const Script& script, int input, int output, int errors) {
  if (reaper_ == 0) leave_default_binding();
  if (reaper_ == 0 || waitpid(reaper_, nullptr, WNOHANG) != 0) start_reaper();
  if (errors < 0 && fcntl(STDERR_FILENO, F_GETFD) >= 0) errors = STDERR_FILENO;
  // Slurm sends SIGUSR1, our request for a checkpoint, to every process of the job. The last `exit`
  // keeps the shell from becoming the program, so a SIGTERM to them all shows whatever the program
  // makes of it.
  Script framed = script;
  framed.text = fmt::format("echo {} $$ >&3; exec 3>&-; trap '' USR1; cd -P {} || exit; {}\n\nexit",
                            slot, shell_quoted(script.folder), script.text);
  return scripts_[slot] = spawn(framed, {input, output, errors, lifeline_.writer});
}

void Shell::finish(std::size_t slot) {
  // Until the script is collected, no other process can get its number.
  const pid_t script = std::exchange(scripts_[slot], 0);
  kill(-script, SIGKILL);
  tell_reaper(slot);
  collect(script);
}

void Shell::start_reaper() {
  reaper_ = spawn({kReaper, {std::to_string(scripts_.size())}}, {lifeline_.reader, -1, -1});
  for (std::size_t slot = 0; slot < scripts_.size(); ++slot) tell_reaper(slot);
}

void Shell::tell_reaper(std::size_t slot) const {
  const std::string line =
      fmt::format("{} {}\n", slot, scripts_[slot] == 0 ? "" : std::to_string(scripts_[slot]));
  [[maybe_unused]] const auto written = write(lifeline_.writer, line.data(), line.size());
}

pid_t Shell::spawn(const Script& script, const std::vector<int>& descriptors) const {
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  int number = 0;
  for (const int descriptor : descriptors) {
    if (descriptor < 0) posix_spawn_file_actions_addopen(&actions, number, "/dev/null", O_RDWR, 0);
    if (descriptor >= 0) posix_spawn_file_actions_adddup2(&actions, descriptor, number);
    ++number;
  }
#if __GLIBC_PREREQ(2, 34)
  // MPI's sockets and HDF5's files are not all closed on exec.
  posix_spawn_file_actions_addclosefrom_np(&actions, number);
#endif

  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  sigset_t signals;
  sigemptyset(&signals);
  posix_spawnattr_setsigmask(&attributes, &signals);
  sigfillset(&signals);
  posix_spawnattr_setsigdefault(&attributes, &signals);
  posix_spawnattr_setflags(&attributes,
                           POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);

  std::vector<const char*> words = {"sh", "-c", script.text.c_str(), "sh"};
  for (const std::string& argument : script.arguments) words.push_back(argument.c_str());
  words.push_back(nullptr);
  const std::vector<const char*> entries = merged(script.variables, environment_);
  pid_t process = 0;
  const int error =
      posix_spawn(&process, "/bin/sh", &actions, &attributes, const_cast<char**>(words.data()),
                  const_cast<char**>(entries.data()));
  posix_spawnattr_destroy(&attributes);
  posix_spawn_file_actions_destroy(&actions);
  if (error != 0) throw Error(fmt::format("cannot start the command: {}", std::strerror(error)));
  return process;
}

}  // namespace kbo
