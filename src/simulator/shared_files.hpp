#pragma once

#include <sys/inotify.h>

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "evaluation/workers.hpp"
#include "kbo/warning.hpp"
#include "support/stopwatch.hpp"

namespace kbo {

/// Notices evaluations that run side by side in one folder and pass their data through a file of
/// the same name: one that is rewritten, not just added to, and is read too. It costs no
/// evaluation, and leaves nothing in the folder.
class SharedFiles {
 public:
  /// `advice` says how to give each evaluation a folder of its own.
  SharedFiles(std::filesystem::path folder, const SlotRange& range, std::string advice);
  ~SharedFiles();
  SharedFiles(const SharedFiles&) = delete;
  SharedFiles& operator=(const SharedFiles&) = delete;

  /// Call it often, with the number of evaluations that have just ended. It warns at most once.
  void look(std::size_t ended, std::vector<Warning>& warnings);

 private:
  struct File {
    std::int64_t size = -1;
    std::int64_t nanoseconds = 0;
    int rewrites = 0;
    bool was_made = false;
    bool was_read = false;
  };

  [[nodiscard]] bool has_company() const;
  void start_watching();
  void watch(const std::string& subfolder);
  /// Returns the files that have been touched.
  std::set<std::string> read_events();
  void note(const inotify_event& event, std::set<std::string>& touched);
  void compare(const std::string& name, File& file) const;
  [[nodiscard]] bool may_be_private(const std::string& name) const;

  std::filesystem::path folder_;
  SlotRange range_;
  std::string advice_;
  /// The open folder, on which every run that works there holds a shared lock.
  int presence_;
  int events_ = -1;
  bool is_watching_ = false;
  bool has_warned_ = false;
  /// By watch: "" or "name/".
  std::map<int, std::string> subfolders_;
  std::map<std::string, File> files_;
  /// Evaluations that have ended while it watched.
  std::size_t ended_ = 0;
  Stopwatch since_look_;
};

}  // namespace kbo
