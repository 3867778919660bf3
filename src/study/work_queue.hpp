#pragma once

#include <cstdint>
#include <vector>

#include "parallel/shared_counters.hpp"
#include "study/process_groups.hpp"
#include "support/stopwatch.hpp"

namespace kbo {

/// How many runs to take at once. Tiny runs go in chunks, so that asking costs next to nothing.
class ChunkSize {
 public:
  /// Call it when the last chunk is done. `groups` share the `remaining` runs.
  std::int64_t next(std::int64_t remaining, int groups);

 private:
  std::int64_t size_ = 0;
  Stopwatch clock_;
};

/// Hands out a study's missing runs, in the plan's order, and spreads word of a pause. As a monitor
/// it keeps both going while its rank is inside a run.
class WorkQueue : public PauseWatch {
 public:
  /// Collective. `done` counts on the root only. `plan` and `watch` must outlive the queue.
  WorkQueue(const Plan& plan, const std::vector<Record>& done, const StudyWatch& watch, int groups,
            const Communicator& ranks);

  /// Each ticket is one run, or a bundle of one setting's runs that can go in lockstep.
  [[nodiscard]] std::int64_t tickets() const { return tickets_; }
  /// For a group's first rank: its next ticket's runs; none when the study is done, or pauses.
  std::vector<RunId> next();
  void note_finished() override { ++unreported_; }

  bool is_pausing() override;

  /// Collective: waits for the other groups.
  void close();

 private:
  [[nodiscard]] bool is_missing(RunId id) const;
  /// The missing runs of a setting that have the same number share a ticket.
  [[nodiscard]] std::int64_t bundle_of(RunId id) const;
  [[nodiscard]] bool begins_ticket(RunId id) const;
  void plan_bundles();
  void claim_chunk();

  const Plan* plan_;
  const StudyWatch* watch_;
  int groups_;
  SharedCounters counters_;
  /// One bit for each of the plan's runs.
  std::vector<std::uint8_t> is_missing_;
  std::int64_t missing_ = 0;

  /// For each setting, whether its runs are bundled. The largest bundles fill so many vectors.
  std::vector<std::uint8_t> is_bundled_;
  std::int64_t most_vectors_ = 0;
  /// No earlier run of any setting is missing.
  std::int64_t first_run_ = 0;

  /// Of all tickets, this group holds those from `ticket_` to `end_`.
  std::int64_t tickets_ = 0;
  std::int64_t ticket_ = 0;
  std::int64_t end_ = 0;
  ChunkSize chunk_;
  /// Tickets only rise, so one walk through the plan finds their runs.
  std::int64_t place_ = -1;
  std::int64_t ticket_at_place_ = -1;

  std::int64_t unreported_ = 0;
  bool is_pausing_ = false;
  Stopwatch since_looking_;
};

}  // namespace kbo
