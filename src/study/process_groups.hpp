#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "engine/observers/monitor.hpp"
#include "parallel/communicator.hpp"
#include "storage/journal.hpp"
#include "study/record.hpp"

namespace kbo {

struct HeadStart;

/// How a study looks outward. Both are called on every rank after each step, so they must be quick.
struct StudyWatch {
  /// Whether this rank wants the study to pause. Unfinished runs are then dropped.
  std::function<bool()> wants_pause = [] { return false; };
  /// Is told how many of the runs that this launch set out to do are done.
  std::function<void(std::int64_t done, std::int64_t all)> progress = [](auto...) {};
};

/// Interrupts a run when its study pauses.
class PauseWatch : public Monitor {
 public:
  /// Whether the study is to pause, as far as this process knows.
  virtual bool is_pausing() = 0;
  virtual void note_finished() {}
  void poll(Requests& own) override { own.interrupt |= is_pausing(); }
};

/// Does one group's runs. Its first rank keeps their records and, unless `study_path` is empty,
/// puts each into the group's journal as soon as it is done.
class RunKeeper {
 public:
  /// `plan` must outlive it.
  RunKeeper(const Plan& plan, std::uint64_t study, std::string study_path, int group_number,
            Communicator group);

  /// Collective over the group. Returns false if a pause has cut the runs short.
  bool run(std::span<const RunId> ids, PauseWatch& watch);
  /// The encoded records since the last call.
  std::string take_entries() { return std::exchange(entries_, {}); }

 private:
  bool finish(RunId id, PauseWatch& watch, HeadStart* head);

  const Plan* plan_;
  std::uint64_t study_;
  std::string study_path_;
  Communicator group_;
  Journal journal_;
  std::string entries_;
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
