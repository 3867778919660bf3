#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <string>
#include <vector>

#include "simulator/child.hpp"
#include "simulator/reading.hpp"

// What a program did in one evaluation, for kbo check.
namespace kbo {

struct WrittenFile {
  /// From the evaluation's folder.
  std::string name;
  std::uintmax_t bytes;
  /// kbo wrote it for the program.
  bool is_input;
};

struct Inspection {
  /// Empty if it is gone, or still serves a process.
  std::filesystem::path folder{};

  // The rest is for a run's first evaluation only, whose folder always stays.

  bool has_fresh_folder = false;
  /// Without the program's last lines; empty if the evaluation succeeded.
  std::string failure{};
  std::vector<WrittenFile> files{};
  /// As in Answer.
  std::vector<OutputSource> sources{};
  Transcript transcript{};
};

/// Tells which files are written in a folder and below it.
class FolderWatch {
 public:
  /// It looks at no more entries than this, from the top down.
  static constexpr std::size_t kMostEntries = 20'000;

  explicit FolderWatch(std::filesystem::path folder);

  /// Appends the files that are new or changed since the last look, by name.
  void add_written(std::vector<WrittenFile>& files, bool are_inputs);

 private:
  using Stamps = std::map<std::string, std::pair<std::uintmax_t, std::filesystem::file_time_type>>;

  [[nodiscard]] Stamps look() const;

  std::filesystem::path folder_;
  Stamps seen_;
};

}  // namespace kbo
