#include "storage/journal.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <filesystem>

#include "kbo/error.hpp"

namespace kbo {
namespace {

constexpr double kLeastSecondsBetweenSyncs = 0.1;
constexpr double kMostShareOfSyncs = 0.01;

/// Returns how many bytes went out.
std::size_t write_some(const DiskFile& file, std::string_view bytes) {
  const ssize_t written = write(file.descriptor(), bytes.data(), bytes.size());
  if (written < 0 && errno != EINTR) throw Error(std::strerror(errno));
  return static_cast<std::size_t>(std::max<ssize_t>(written, 0));
}

}  // namespace

void Journal::open_file() {
  const std::string folder = std::filesystem::path(path_).parent_path();
  std::error_code shows_in_open;
  if (std::filesystem::create_directories(folder, shows_in_open)) sync_folder_of(folder);
  file_ =
      DiskFile(open(path_.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, 0666));
  if (file_.descriptor() < 0) throw Error(std::strerror(errno));
  sync_folder_of(path_);
}

void Journal::append(std::string_view entry) {
  if (path_.empty()) return;
  unwritten_ += entry;
  if (file_.descriptor() < 0) open_file();
  is_synced_ = false;
  while (!unwritten_.empty()) unwritten_.erase(0, write_some(file_, unwritten_));
  sync_if_due();
}

void Journal::sync_if_due() {
  if (is_synced_ || since_sync_.seconds() <
                        std::max(kLeastSecondsBetweenSyncs, sync_seconds_ / kMostShareOfSyncs)) {
    return;
  }
  sync();
}

void Journal::sync() {
  if (is_synced_) return;
  since_sync_ = {};
  is_synced_ = true;
  file_.sync();
  // One stall of the disk must not put off the next sync for long.
  constexpr double kLongestCounted = 0.05;
  sync_seconds_ = std::min(since_sync_.seconds(), kLongestCounted);
}

void write_all(const DiskFile& file, std::string_view bytes) {
  while (!bytes.empty()) bytes.remove_prefix(write_some(file, bytes));
}

std::vector<std::string> list_journals(const std::string& folder, std::string_view extension) {
  std::vector<std::string> paths;
  std::error_code absent;
  for (const auto& entry : std::filesystem::directory_iterator(folder, absent)) {
    if (entry.path().extension() == extension) paths.push_back(entry.path());
  }
  std::ranges::sort(paths);
  return paths;
}

void remove_journals(const std::string& folder, std::string_view extension) {
  for (const std::string& path : list_journals(folder, extension)) remove_file(path);
  rmdir(folder.c_str());
}

}  // namespace kbo
