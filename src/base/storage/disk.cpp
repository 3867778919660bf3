#include "storage/disk.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <cstring>
#include <filesystem>
#include <random>

#include "kbo/error.hpp"
#include "parallel/fault.hpp"
#include "storage/checksum.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

int check(int result) {
  if (result < 0) throw Error(std::strerror(errno));
  return result;
}

constexpr std::string_view kPartialMark = ".partial-";

/// What the names of a file's partial files start with.
std::string partial_stem(const std::string& path) {
  constexpr std::size_t kLongestName = 120;
  const std::size_t start = path.rfind('/') + 1;
  const std::string name = path.substr(start);
  if (name.size() <= kLongestName && name.find(':') == std::string::npos) return path;
  return fmt::format("{}kbo-{:016x}", path.substr(0, start), hash_of(name));
}

}  // namespace

std::string partial_path(const std::string& path) {
  std::random_device entropy;
  return fmt::format("{}{}{:08x}{:04x}", partial_stem(path), kPartialMark, entropy(),
                     entropy() >> 16);
}

void remove_partial_files(const std::string& prefix) {
  const std::string stem = partial_stem(prefix);
  const std::string folder = stem.substr(0, stem.rfind('/') + 1);
  std::error_code ignored;
  for (const auto& entry : std::filesystem::directory_iterator(folder, ignored)) {
    const std::string& name = entry.path().native();
    const std::size_t mark = name.find(kPartialMark, stem.size());
    const bool is_of_stem = mark == stem.size() || (stem == folder && mark != std::string::npos);
    if (name.starts_with(stem) && is_of_stem) remove_file(name);
  }
}

std::string resolve_path(const std::string& path) {
  namespace fs = std::filesystem;
  constexpr int kMostLinks = 40;
  std::error_code error;
  fs::path resolved = fs::absolute(path, error);
  // A link may point at a file that does not exist yet.
  for (int hop = 0; hop < kMostLinks && fs::is_symlink(resolved, error); ++hop) {
    resolved = resolved.parent_path() / fs::read_symlink(resolved, error);
  }
  const fs::path canonical = fs::weakly_canonical(resolved, error);
  return error ? resolved : canonical;
}

DiskFile::DiskFile(const std::string& path)
    : descriptor_(check(open(path.c_str(), O_WRONLY | O_CLOEXEC))) {}

DiskFile::~DiskFile() {
  if (descriptor_ >= 0) close(descriptor_);
}

void DiskFile::reserve(std::size_t bytes) const {
  rlimit limit{};
  if (getrlimit(RLIMIT_FSIZE, &limit) == 0 && bytes > limit.rlim_cur) {
    throw Error(fmt::format("{} (ulimit -f)", std::strerror(EFBIG)));
  }
  if (fallocate(descriptor_, FALLOC_FL_KEEP_SIZE, 0, static_cast<off_t>(bytes)) == 0) return;
  if (errno == ENOSPC || errno == EDQUOT || errno == EFBIG) check(-1);
}

void DiskFile::release_unused() const {
  // A network file system may still remember the size from before the other nodes wrote.
  struct statx status {};
  if (statx(descriptor_, "", AT_EMPTY_PATH | AT_STATX_FORCE_SYNC, STATX_SIZE, &status) != 0) return;
  check(ftruncate(descriptor_, static_cast<off_t>(status.stx_size)));
}

void DiskFile::note_written(std::size_t bytes) {
  constexpr std::size_t kWorthSending = std::size_t{16} << 20;
  unsent_bytes_ += bytes;
  if (unsent_bytes_ < kWorthSending) return;
  unsent_bytes_ = 0;
  sync_file_range(descriptor_, 0, 0, SYNC_FILE_RANGE_WRITE);
}

void DiskFile::sync() const {
  if (fsync(descriptor_) != 0 && errno != EINVAL) check(-1);
}

void check_room_to_begin(const std::string& path, std::size_t bytes) {
  remove_file(path);
  const DiskFile file(check(open(path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666)));
  file.reserve(bytes);
}

void check_all_see(const std::string& path, const Communicator& ranks) {
  together(ranks, [&] {
    if (access(path.c_str(), W_OK) == 0) return;
    throw Error(fmt::format(
        "rank {} does not share its folder with rank 0; choose one on a shared file system",
        ranks.rank()));
  });
}

void replace_file(const std::string& from, const std::string& path, bool keep_previous) {
  const std::string previous = previous_path(path);
  if (keep_previous && access(path.c_str(), F_OK) == 0) {
    remove_file(previous);
    // Without hard links `path` is briefly missing, and a resume then takes the previous file.
    if (link(path.c_str(), previous.c_str()) != 0)
      check(std::rename(path.c_str(), previous.c_str()));
  }
  check(std::rename(from.c_str(), path.c_str()));
  sync_folder_of(path);
}

void duplicate_file(const std::string& from, const std::string& path) {
  const std::string partial = partial_path(path);
  if (link(from.c_str(), partial.c_str()) != 0) {
    std::filesystem::copy_file(from, partial);
    DiskFile(partial).sync();
  }
  replace_file(partial, path, false);
}

std::string path_to_store(const std::string& path, const std::string& holder) {
  const std::string folder = holder.substr(0, holder.rfind('/') + 1);
  return path.starts_with(folder) ? path.substr(folder.size()) : path;
}

void sync_folder_of(const std::string& path) {
  const std::string folder = std::filesystem::absolute(path).parent_path();
  const DiskFile opened(open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (opened.descriptor() >= 0) opened.sync();
}

void remove_file(const std::string& path) { unlink(path.c_str()); }

std::size_t readable_size(const std::string& path) {
  struct stat status {};
  if (stat(path.c_str(), &status) != 0 || access(path.c_str(), R_OK) != 0) {
    throw InputError(fmt::format("cannot read {}: {}", quoted_path(path), std::strerror(errno)));
  }
  if (!S_ISREG(status.st_mode)) {
    throw InputError(quoted_path(path) +
                     (S_ISDIR(status.st_mode) ? " is a folder" : " is not a regular file"));
  }
  return static_cast<std::size_t>(status.st_size);
}

}  // namespace kbo
