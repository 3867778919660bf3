#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "parallel/communicator.hpp"
#include "study/record.hpp"

namespace kbo {

/// How a study looks outward. Both are called on every rank after each step, so they must be quick.
struct StudyWatch {
  /// Whether this rank wants the study to pause. Unfinished runs are then dropped.
  std::function<bool()> wants_pause = [] { return false; };
  /// Is told how many of the runs that this launch set out to do are done.
  std::function<void(std::int64_t done, std::int64_t all)> progress = [](auto...) {};
};

/// The ranks in groups, each of which takes the next run whenever it is free. All functions are
/// collective over all ranks.
class ProcessGroups {
 public:
  /// Ranks that would be left over make some groups larger. `plan` must outlive the groups.
  ProcessGroups(const Plan& plan, const Communicator& ranks);

  /// Throws InputError for a setting that could not run. Returns a hash of all data files.
  [[nodiscard]] std::uint64_t check_settings() const;

  /// Does the plan's runs that are not in the root's `records`, and adds them there, in order.
  /// Unless `study_path` is empty, each goes into a journal as soon as it is done.
  void complete(std::vector<Record>& records, std::uint64_t study, const std::string& study_path,
                const StudyWatch& watch) const;

 private:
  [[nodiscard]] int group_of(int rank) const {
    return static_cast<int>(std::int64_t{rank} * groups_ / ranks_.size());
  }
  void collect(std::string entries, std::uint64_t study, std::vector<Record>& records) const;

  const Plan* plan_;
  Communicator ranks_;
  int groups_;
  Communicator group_;
};

}  // namespace kbo
