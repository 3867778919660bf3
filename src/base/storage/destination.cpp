#include "storage/destination.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <chrono>
#include <cstring>
#include <filesystem>
#include <thread>

#include "kbo/error.hpp"
#include "parallel/fault.hpp"
#include "support/stopwatch.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

/// The ranks of a killed job may take a moment to go.
constexpr double kWaitForLock = 2.0;

std::string lock_path(const std::string& path) { return path + ".lock"; }

bool names_other_format(const std::string& path) {
  constexpr std::array kEndings = {".csv", ".tsv", ".json", ".txt", ".ini", ".png", ".svg", ".pdf"};
  const std::string name = lower_case(path);
  return std::ranges::any_of(kEndings, [&](const char* ending) { return name.ends_with(ending); });
}

[[noreturn]] void refuse_with_system_reason() {
  throw Error(errno == ENOENT ? "cannot be written: its folder does not exist"
                              : fmt::format("cannot be written: {}", std::strerror(errno)));
}

bool still_has_name(const DiskFile& file, const std::string& path) {
  struct stat held {};
  struct stat named {};
  return fstat(file.descriptor(), &held) == 0 && stat(path.c_str(), &named) == 0 &&
         held.st_ino == named.st_ino;
}

/// The system drops the lock when its process dies, so a file left behind blocks nobody.
DiskFile take_lock(const std::string& path) {
  for (const Stopwatch waited; waited.seconds() < kWaitForLock;) {
    DiskFile file(open(path.c_str(), O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0666));
    if (file.descriptor() < 0) refuse_with_system_reason();
    if (flock(file.descriptor(), LOCK_EX | LOCK_NB) == 0) {
      if (still_has_name(file, path)) return file;
    } else if (errno != EWOULDBLOCK) {
      return file;  // This file system has no locks.
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
  }
  throw Error("is in use by another kbo job");
}

}  // namespace

void check_hdf5_name(std::string_view option, const std::string& path) {
  if (!names_other_format(path)) return;
  throw InputError(
      fmt::format("{} {} would be an HDF5 file, so give it a name such as run.h5; for other "
                  "formats see --json, kbo study --csv and kbo plot",
                  option, quoted_path(path)));
}

void check_spares(const std::vector<std::string>& inputs, const std::vector<std::string>& results) {
  for (const std::string& result : results) {
    std::error_code is_missing;
    const auto is_result = [&](const std::string& input) {
      return std::filesystem::equivalent(input, result, is_missing);
    };
    if (std::ranges::none_of(inputs, is_result)) continue;
    throw InputError(quoted_path(result) +
                     " is an input of this job; give the result another name");
  }
}

bool is_claimed(const std::string& path) {
  const DiskFile lock(
      open(lock_path(resolve_path(path)).c_str(), O_RDONLY | O_NOFOLLOW | O_CLOEXEC));
  return lock.descriptor() >= 0 && flock(lock.descriptor(), LOCK_SH | LOCK_NB) != 0 &&
         errno == EWOULDBLOCK;
}

Destination::Destination(std::string_view option, const std::string& path, bool may_replace,
                         const Communicator& ranks, Writers writers)
    : path_(ranks.broadcast(resolve_path(path))) {
  on_root(ranks, [&] {
    try {
      claim(path, may_replace);
    } catch (const Error& error) {
      if (lock_.descriptor() >= 0) remove_file(lock_path(path_));
      throw InputError(fmt::format("{} {} {}", option, quoted_path(path), error.what()));
    }
  });
  if (ranks.size() == 1 || writers == Writers::root) return;
  const std::string probe = ranks.broadcast(partial_path(path_));
  try {
    on_root(ranks, [&] { check_room_to_begin(probe, 1); });
    check_all_see(probe, ranks);
  } catch (const Error& error) {
    if (ranks.is_root()) {
      remove_file(probe);
      remove_file(lock_path(path_));
    }
    throw InputError(
        fmt::format("{} {} cannot be written: {}", option, quoted_path(path), error.what()));
  }
  if (ranks.is_root()) remove_file(probe);
}

void Destination::claim(const std::string& given, bool may_replace) {
  struct stat status {};
  const bool exists = stat(path_.c_str(), &status) == 0;
  if (given.ends_with('/') || (exists && S_ISDIR(status.st_mode))) {
    throw Error("is a folder; name a file");
  }
  if (exists && !S_ISREG(status.st_mode)) throw Error("is not a regular file");
  lock_ = take_lock(lock_path(path_));
  if (access(path_.c_str(), F_OK) == 0) {
    if (!may_replace) {
      throw Error(fmt::format("exists; add --overwrite to replace it{}",
                              names_other_format(given) ? "" : ", or continue it with kbo resume"));
    }
    if (access(path_.c_str(), W_OK) != 0) refuse_with_system_reason();
  }
  // Room for the endings of the files that go with it, such as ".previous.lock".
  const std::string longest = path_ + std::string(16, '0');
  if (access(longest.c_str(), F_OK) != 0 && errno == ENAMETOOLONG) refuse_with_system_reason();
  remove_partial_files(path_);
}

Destination::~Destination() {
  if (lock_.descriptor() >= 0) remove_file(lock_path(path_));
}

}  // namespace kbo
