#pragma once

#include <string>

#include "parallel/communicator.hpp"
#include "storage/disk.hpp"
#include "storage/handle.hpp"

// What it takes for several ranks to write one file through MPI-IO.
namespace kbo::h5 {

/// Has the ranks open a file together and write to it collectively.
void share_among(const Communicator& ranks, hid_t access, hid_t transfer);

/// The name under which MPI-IO opens a partial_path(), good while this lives. Open MPI aborts on a
/// long path, and ROMIO takes the text before a ':' for a type of file system, so such a folder is
/// reached through a descriptor.
class MpiName {
 public:
  explicit MpiName(const std::string& path);

  [[nodiscard]] const std::string& text() const { return text_; }

 private:
  DiskFile folder_;
  std::string text_;
};

}  // namespace kbo::h5
