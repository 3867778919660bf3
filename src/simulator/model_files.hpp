#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

namespace kbo {

struct Simulator;

/// The files and folders that make up a simulator: its copied and linked inputs, and the programs,
/// scripts and other files that its command names.
std::vector<std::string> model_paths(const Simulator& simulator);

/// Fingerprints of a model's files, to tell later whether the model has changed. A file goes by its
/// last name, or its path within a folder, so the model may move. A large file is known by its size
/// and its time of change, and any other by its contents.
class ModelFiles {
 public:
  /// By name. kRewritten stands for a file that the simulator itself writes.
  using Fingerprints = std::map<std::string, std::uint64_t>;
  static constexpr std::uint64_t kRewritten = 0;

  ModelFiles() = default;
  /// Reads the files now. `earlier` are the fingerprints of an earlier launch, if there was one.
  ModelFiles(const std::vector<std::string>& paths, const Fingerprints& earlier);

  [[nodiscard]] const Fingerprints& fingerprints() const { return fingerprints_; }
  /// The earlier files that have changed, or gone from a folder, as a list in words; empty if there
  /// are none.
  [[nodiscard]] const std::string& changes() const { return changes_; }

  /// After the first evaluations: a file that has been written since is the simulator's own.
  void note_rewritten();

 private:
  struct Seen {
    std::string name;
    std::string path;
    std::uint64_t stamp;
  };

  void add(const std::string& path, const std::string& name, int depth);

  Fingerprints fingerprints_;
  std::vector<Seen> seen_;
  std::string changes_;
  std::uintmax_t bytes_read_ = 0;
};

}  // namespace kbo
