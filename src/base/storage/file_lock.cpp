#include "storage/file_lock.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <chrono>
#include <csignal>
#include <cstring>
#include <ctime>
#include <filesystem>
#include <fstream>
#include <random>
#include <sstream>

#include "kbo/error.hpp"
#include "support/stopwatch.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

/// The ranks of a killed job may take a moment to go.
constexpr double kWaitForLock = 2.0;
constexpr std::chrono::seconds kBetweenSignatures{1};
/// A holder on another node has died if it is silent for this long.
constexpr double kLongestSilence = 10.0;
/// The most by which the clocks of two nodes are taken to differ.
constexpr double kClockError = 300.0;
/// Time for another node's write to show.
constexpr double kWriteDelay = 0.3;

void sleep_seconds(double seconds) {
  std::this_thread::sleep_for(std::chrono::duration<double>(seconds));
}

std::string lock_path(const std::string& path) { return path + ".lock"; }

/// Each call opens the file anew, since only that makes an NFS client ask its server.
std::string first_line_of(const std::string& path) {
  std::string line;
  std::getline(std::ifstream(path), line);
  return line;
}

/// Processes with the same answer see the same process ids.
std::string this_machine() {
  std::array<char, 256> host{};
  gethostname(host.data(), host.size() - 1);
  std::error_code ignored;
  return fmt::format("{}/{}/{}", host.data(), first_line_of("/proc/sys/kernel/random/boot_id"),
                     std::filesystem::read_symlink("/proc/self/ns/pid", ignored).native());
}

/// Tells a process from a later one with its id. Empty if the process has ended.
std::string start_time_of(const std::string& process) {
  constexpr std::size_t kStartTime = 20;
  const std::string line = first_line_of("/proc/" + process + "/stat");
  const auto fields = split(std::string_view(line).substr(line.rfind(')') + 1), ' ');
  return fields.size() <= kStartTime || fields[1] == "Z" ? "" : std::string(fields[kStartTime]);
}

/// What a lock file says. The members are empty if it says nothing.
struct LockHolder {
  explicit LockHolder(const std::string& lock) : line(first_line_of(lock)) {
    std::istringstream(line) >> machine >> process >> start_time >> token >> signed_at;
  }

  [[nodiscard]] bool is_here() const { return machine == this_machine(); }
  [[nodiscard]] bool runs_here() const { return is_here() && start_time_of(process) == start_time; }
  [[nodiscard]] double age() const { return std::difftime(std::time(nullptr), signed_at); }

  std::string line;
  std::string machine;
  std::string process;
  std::string start_time;
  std::string token;
  std::time_t signed_at = 0;
};

/// Whether the lock file stays as it is for so long.
bool stays_unsigned(const std::string& lock, const LockHolder& holder, double seconds) {
  for (const Stopwatch watched; watched.seconds() < seconds; sleep_seconds(0.1)) {
    if (first_line_of(lock) != holder.line) return false;
  }
  return true;
}

}  // namespace

void refuse_to_write() {
  throw Error(errno == ENOENT ? "cannot be written: its folder does not exist"
                              : fmt::format("cannot be written: {}", std::strerror(errno)));
}

FileLock::FileLock(const std::string& path) : path_(lock_path(path)) {
  const std::string start_time = start_time_of("self");
  holder_ = fmt::format("{} {} {} {:08x}", this_machine(), getpid(),
                        start_time.empty() ? "unknown" : start_time, std::random_device()());
  for (const Stopwatch waited; !try_to_take(); sleep_seconds(0.02)) {
    file_ = {};
    if (waited.seconds() < kWaitForLock) continue;
    const LockHolder other(path_);
    const std::string host = other.machine.substr(0, other.machine.find('/'));
    throw Error("is in use by another kbo job" +
                (host.empty() || other.is_here() ? "" : ", on " + in_quotes(host)));
  }
  // Signals are for the threads that wait for them.
  sigset_t all;
  sigset_t before;
  sigfillset(&all);
  pthread_sigmask(SIG_BLOCK, &all, &before);
  signer_ = std::thread([this] { keep_signing(); });
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
}

FileLock::~FileLock() {
  {
    const std::lock_guard guard(mutex_);
    is_released_ = true;
  }
  released_.notify_one();
  signer_.join();
  if (is_ours()) remove_file(path_);
}

bool FileLock::try_to_take() {
  constexpr int kFlags = O_RDWR | O_NOFOLLOW | O_CLOEXEC;
  // Of several nodes that try, exactly one makes the file.
  int descriptor = open(path_.c_str(), kFlags | O_CREAT | O_EXCL, 0666);
  const bool is_new = descriptor >= 0;
  if (!is_new && errno == EEXIST) {
    descriptor = open(path_.c_str(), kFlags);
    if (descriptor < 0 && errno == ENOENT) return false;
  }
  if (descriptor < 0) refuse_to_write();
  file_ = DiskFile(descriptor);
  const bool has_flock = flock(descriptor, LOCK_EX | LOCK_NB) == 0;
  if (!has_flock && errno == EWOULDBLOCK) return false;

  const LockHolder other(path_);
  if (!is_new) {
    // Within one machine flock has the last word, also for a lock file that was merely copied.
    if (!has_flock && other.runs_here()) return false;
    const bool is_recent = !other.line.empty() && other.age() < kClockError;
    if (!other.is_here() &&
        !stays_unsigned(path_, other, is_recent ? kLongestSilence : kWriteDelay))
      return false;
  }
  sign();
  // Two jobs may have found the same holder dead. The one that signed last goes on.
  if (!is_new && !(has_flock && other.is_here())) sleep_seconds(kWriteDelay);
  return is_ours();
}

bool FileLock::is_ours() const {
  // On a full disk the file stays empty.
  const std::string line = first_line_of(path_);
  if (!line.empty() && !line.starts_with(holder_)) return false;
  struct stat held {};
  struct stat named {};
  return fstat(file_.descriptor(), &held) == 0 && stat(path_.c_str(), &named) == 0 &&
         held.st_ino == named.st_ino;
}

void FileLock::sign() const {
  const std::string line = fmt::format("{} {}\n", holder_, std::time(nullptr));
  try {
    file_.reserve(line.size());
  } catch (const Error&) {
    return;
  }
  // Closing a descriptor sends the line to an NFS server, and costs a local disk nothing.
  const DiskFile copy(fcntl(file_.descriptor(), F_DUPFD_CLOEXEC, 0));
  [[maybe_unused]] const auto written = pwrite(copy.descriptor(), line.data(), line.size(), 0);
}

void FileLock::keep_signing() {
  std::unique_lock guard(mutex_);
  while (!released_.wait_for(guard, kBetweenSignatures, [this] { return is_released_; })) {
    if (is_ours()) sign();
  }
}

bool FileLock::is_held(const std::string& path) {
  const std::string lock = lock_path(path);
  const DiskFile file(open(lock.c_str(), O_RDONLY | O_NOFOLLOW | O_CLOEXEC));
  if (file.descriptor() < 0) return false;
  const bool has_flock = flock(file.descriptor(), LOCK_SH | LOCK_NB) == 0;
  if (!has_flock && errno == EWOULDBLOCK) return true;
  const LockHolder holder(lock);
  return holder.is_here() ? !has_flock && holder.runs_here() : holder.age() < kLongestSilence;
}

void FileLock::wait_for_release(const std::string& path) {
  for (const Stopwatch waited; is_held(path) && waited.seconds() < kWaitForLock;) {
    sleep_seconds(0.02);
  }
}

}  // namespace kbo
