#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "storage/file_writer.hpp"
#include "support/stopwatch.hpp"

namespace kbo {

/// Writes a job's checkpoints to one path, keeps the one before, and knows when the next is due.
class Checkpointer {
 public:
  static constexpr double kDefaultSeconds = 300.0;

  /// `every` is in steps. `is_sound` says whether `path` now holds a good checkpoint of this job.
  Checkpointer(std::string path, std::optional<std::int64_t> every, bool is_sound);

  [[nodiscard]] const std::string& path() const { return path_; }

  /// The same on all ranks.
  [[nodiscard]] bool is_due_at(std::int64_t step) const { return every_ && step % *every_ == 0; }
  /// By this rank's clock, so the ranks must agree on it.
  [[nodiscard]] bool is_overdue() const {
    return !every_ && since_last_.seconds() >= kDefaultSeconds;
  }
  /// A cautious guess at how long writing this many bytes will take.
  [[nodiscard]] double seconds_for(double bytes) const;

  /// Collective; see write_file.
  void write(std::string_view kind, const Communicator& ranks,
             const std::function<void(FileWriter&)>& fill);

 private:
  std::string path_;
  std::optional<std::int64_t> every_;
  bool is_sound_;
  bool has_written_ = false;
  Stopwatch since_last_;
  double slowest_write_ = 0.0;
};

}  // namespace kbo
