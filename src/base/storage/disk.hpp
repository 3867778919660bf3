#pragma once

#include <cstddef>
#include <string>
#include <utility>

#include "parallel/communicator.hpp"

// What storage needs of the file system. Failures throw Error with the system's reason.
namespace kbo {

/// Where to write a file before it takes its name. Each call gives a new one: NFS clients remember
/// for a minute which file a name meant, and Open MPI names a semaphore after it, which a kill can
/// leave locked. Its last part is short and has no ':'; see MpiName.
std::string partial_path(const std::string& path);
/// Removes the partial files that killed jobs left of `prefix`: a file, or a folder ending in "/".
void remove_partial_files(const std::string& prefix);
/// Where the checkpoint before the latest is kept.
inline std::string previous_path(const std::string& path) { return path + ".previous"; }

/// An absolute path without links, so that a rename replaces a link's target and not the link.
std::string resolve_path(const std::string& path);

/// An open descriptor of a file.
class DiskFile {
 public:
  DiskFile() = default;
  /// Opens an existing file for writing.
  explicit DiskFile(const std::string& path);
  /// Takes over a descriptor.
  explicit DiskFile(int descriptor) : descriptor_(descriptor) {}
  DiskFile(DiskFile&& other) noexcept : descriptor_(std::exchange(other.descriptor_, -1)) {}
  DiskFile& operator=(DiskFile&& other) noexcept {
    std::swap(descriptor_, other.descriptor_);
    return *this;
  }
  ~DiskFile();

  [[nodiscard]] int descriptor() const { return descriptor_; }

  /// Claims disk space for the file to grow to this size, where the file system can do that.
  void reserve(std::size_t bytes) const;
  void release_unused() const;
  /// Now and then sets the disk to work on what has been written, so that a sync has less to do.
  void note_written(std::size_t bytes);
  void sync() const;

 private:
  int descriptor_ = -1;
  std::size_t unsent_bytes_ = 0;
};

/// Makes `path` a new, empty file, and checks that the disk has room for `bytes`.
void check_room_to_begin(const std::string& path, std::size_t bytes);

/// Collective: throws Error unless all ranks see the file that the root has just made.
void check_all_see(const std::string& path, const Communicator& ranks);

/// Renames `from` to `path` for good. At no instant is `path` missing or incomplete.
void replace_file(const std::string& from, const std::string& path, bool keep_previous);

/// Gives a file a second name for good, by a hard link or else a copy.
void duplicate_file(const std::string& from, const std::string& path);

/// How the file `holder` records another `path`: relative if that is in or below its folder, so
/// that the two can be moved together. Both are absolute, or `path` is empty.
std::string path_to_store(const std::string& path, const std::string& holder);

/// Makes lasting the names in the folder that holds `path`.
void sync_folder_of(const std::string& path);

/// Does nothing if there is no such file.
void remove_file(const std::string& path);

/// Throws InputError unless `path` is a readable regular file.
std::size_t readable_size(const std::string& path);

}  // namespace kbo
