#pragma once

#include <condition_variable>
#include <mutex>
#include <string>
#include <thread>

#include "storage/disk.hpp"

namespace kbo {

/// Throws Error, with a clause that gives errno as the reason why a file cannot be written.
[[noreturn]] void refuse_to_write();

/// Keeps other jobs off a file, by means of PATH.lock. A lock file that a kill has left behind
/// blocks nobody.
///
/// flock alone would not do: some cluster file systems have none, and on others it holds within one
/// node only. So the lock file also names its holder, who rewrites it every second.
class FileLock {
 public:
  /// `path` is resolved. Throws Error, with a clause about the file, if another job holds the lock
  /// or the folder cannot be written.
  explicit FileLock(const std::string& path);
  ~FileLock();
  FileLock(const FileLock&) = delete;
  FileLock& operator=(const FileLock&) = delete;

  /// Whether a running job holds the lock. A job on another node that was killed in the last few
  /// seconds still counts.
  static bool is_held(const std::string& path);

  /// Gives a job that is about to end a moment to let go.
  static void wait_for_release(const std::string& path);

 private:
  [[nodiscard]] bool try_to_take();
  [[nodiscard]] bool is_ours() const;
  void sign() const;
  void keep_signing();

  std::string path_;
  DiskFile file_;
  /// Our line in the lock file.
  std::string holder_;

  std::mutex mutex_;
  std::condition_variable released_;
  bool is_released_ = false;
  std::thread signer_;
};

}  // namespace kbo
