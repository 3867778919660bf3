#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "storage/disk.hpp"
#include "support/stopwatch.hpp"

// A kill can ruin an open HDF5 file. So what must last at once is appended to plain files in a
// folder beside it, one for each writer, and the HDF5 file is only ever replaced whole.

namespace kbo {

/// One writer's file, which comes into being with its first entry.
class Journal {
 public:
  /// Keeps nothing.
  Journal() = default;
  explicit Journal(std::string path) : path_(std::move(path)) {}

  [[nodiscard]] const std::string& path() const { return path_; }

  /// Once this returns, the entry survives a kill. If it throws Error, as on a full disk, the next
  /// call writes what is missing, so the file never has a gap.
  void append(std::string_view entry);

  /// Makes the entries survive a power cut too, unless that would take more than a small share of
  /// the time. append() calls it. Throws Error.
  void sync_if_due();
  /// The same at once.
  void sync();

 private:
  void open_file();

  std::string path_;
  DiskFile file_;
  std::string unwritten_;
  bool is_synced_ = true;
  Stopwatch since_sync_;
  double sync_seconds_ = 0.0;
};

/// Throws Error with the system's reason.
void write_all(const DiskFile& file, std::string_view bytes);

/// The files in a folder whose names end like this, in order. The folder need not exist.
std::vector<std::string> list_journals(const std::string& folder, std::string_view extension);

/// Removes those, and then the folder if it is empty.
void remove_journals(const std::string& folder, std::string_view extension);

}  // namespace kbo
