#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "engine/checkpointer.hpp"
#include "storage/destination.hpp"
#include "storage/file_reader.hpp"
#include "support/options.hpp"

namespace kbo {

/// The options that say where a job is stored.
struct JobPaths {
  std::string output;
  bool overwrite = false;
  std::string checkpoint;
  std::optional<std::int64_t> checkpoint_every;
  /// While a file is being filled, its own path.
  std::string holder{};

  /// Whether any file is named. Throws InputError if one is needed and none is.
  [[nodiscard]] bool names_a_file() const;
};

/// Jobs with the same dynamics and data are the same job, and on a resume may replace its files.
std::uint64_t job_id(const Options& options, const std::string& data_fingerprint);

/// The output and the checkpoints of a run or a training. Without a checkpoint path, the output
/// serves as the checkpoint until the job finishes. Constructing and writing are collective.
class JobFiles {
 public:
  /// Writes the job into a file, whose settings should hold `stored` as their paths.
  using Fill = std::function<void(FileWriter& file, const JobPaths& stored)>;

  /// Claims the paths, of which there is at least one. A resumed job keeps the id of `from`.
  JobFiles(std::string_view kind, JobPaths paths, std::uint64_t id, const Checkpoint* from,
           const Communicator& ranks);

  [[nodiscard]] std::uint64_t id() const { return id_; }
  /// Empty if there is none.
  [[nodiscard]] const std::string& output_path() const { return output_.path(); }
  [[nodiscard]] const Checkpointer& checkpointer() const { return *checkpointer_; }
  /// Whether the checkpoints go to the file that is being resumed.
  [[nodiscard]] bool continues_in_place() const { return continues_in_place_; }
  /// Whether the user asked for checkpoints, and not just for an output file.
  [[nodiscard]] bool checkpoints_on_request() const {
    return !paths_.checkpoint.empty() || paths_.checkpoint_every.has_value();
  }

  void write_checkpoint(const Fill& fill);

  // A finished job calls these two in turn; each does nothing without its path. A kill between
  // them leaves a checkpoint that leads to the same output again.
  void write_output(const Fill& fill);
  void write_last_checkpoint(const Fill& fill);

 private:
  [[nodiscard]] Destination claim(std::string_view option, const std::string& path,
                                  const Checkpoint* from) const;
  void fill_at(const std::string& path, FileWriter& file, const Fill& fill) const;

  std::string kind_;
  JobPaths paths_;
  std::uint64_t id_;
  Communicator ranks_;
  bool continues_in_place_ = false;
  Destination output_;
  /// Claims nothing if the output serves as the checkpoint.
  Destination checkpoint_;
  std::optional<Checkpointer> checkpointer_;
};

}  // namespace kbo
