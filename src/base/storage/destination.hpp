#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "parallel/communicator.hpp"
#include "storage/disk.hpp"

namespace kbo {

class FileLock;

/// Throws InputError, naming `option`, if the path's ending promises a table, text or an image.
void check_hdf5_name(std::string_view option, const std::string& path);

/// Throws InputError if a result is one of the inputs, under any name. Paths may be empty.
void check_spares(const std::vector<std::string>& inputs, const std::vector<std::string>& results);

/// Whether a job that is still running has claimed this path.
bool is_claimed(const std::string& path);

/// Who writes a file. All ranks must then see the same folder under its name.
enum class Writers { all_ranks, root };

/// A claim on a path that a job will write, taken before the work starts. While it lives, a second
/// job with the same path is refused.
class Destination {
 public:
  /// Claims nothing.
  Destination() = default;
  /// Collective. Throws InputError, naming `option`, if the path cannot be written, is in use, or
  /// holds a file and `may_replace` is false.
  Destination(std::string_view option, const std::string& path, bool may_replace,
              const Communicator& ranks, Writers writers = Writers::all_ranks);
  Destination(Destination&&) = default;
  Destination& operator=(Destination&&) = default;
  ~Destination() = default;

  /// Absolute, and the same on all ranks. Empty if nothing is claimed.
  [[nodiscard]] const std::string& path() const { return path_; }

 private:
  void claim(const std::string& given, bool may_replace);

  std::string path_;
  /// Only the root has one.
  std::shared_ptr<FileLock> lock_;
};

}  // namespace kbo
