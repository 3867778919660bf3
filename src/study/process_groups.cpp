#include "study/process_groups.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cstring>

#include "engine/ledger.hpp"
#include "parallel/fault.hpp"
#include "storage/checksum.hpp"
#include "study/journal.hpp"
#include "study/lockstep_trials.hpp"
#include "study/trial.hpp"
#include "study/work_queue.hpp"

namespace kbo {
namespace {

void send_bytes(std::string_view bytes, int rank, const Communicator& ranks) {
  std::array size = {static_cast<double>(bytes.size())};
  std::vector<double> words(bytes.size() / sizeof(double) + 1);
  std::memcpy(words.data(), bytes.data(), bytes.size());
  ranks.transfer(std::array{Message{rank, size}, Message{rank, words}}, {});
}

std::string receive_bytes(int rank, const Communicator& ranks) {
  std::array size = {0.0};
  ranks.transfer({}, std::array{Message{rank, size}});
  const auto length = static_cast<std::size_t>(size[0]);
  std::vector<double> words(length / sizeof(double) + 1);
  ranks.transfer({}, std::array{Message{rank, words}});
  return {reinterpret_cast<const char*>(words.data()), length};
}

}  // namespace

RunKeeper::RunKeeper(const Plan& plan, std::uint64_t study, std::string study_path,
                     int group_number, Communicator group)
    : plan_(&plan),
      study_(study),
      study_path_(std::move(study_path)),
      group_(std::move(group)),
      journal_(journal_of(study_path_, group_number)) {}

bool RunKeeper::run(std::span<const RunId> ids, PauseWatch& watch) {
  const auto alone = [&](RunId id) {
    // The ranks of a group must all go on, and agree on a pause within the run.
    return (group_.size() > 1 || !watch.is_pausing()) && finish(id, watch, nullptr);
  };
  const auto after = [&](RunId id, HeadStart& head) { return finish(id, watch, &head); };
  while (!ids.empty()) {
    const std::int64_t setting = ids.front().setting;
    const std::span<const RunId> alike(
        ids.begin(), std::ranges::find_if(ids, [&](RunId id) { return id.setting != setting; }));
    ids = ids.subspan(alike.size());
    const bool goes_on =
        alike.size() >= kFewestInLockstep && suits_lockstep(*plan_, setting)
            ? run_in_lockstep(*plan_, alike, after, [&] { return watch.is_pausing(); })
            : std::ranges::all_of(alike, alone);
    if (!goes_on) return false;
  }
  return true;
}

bool RunKeeper::finish(RunId id, PauseWatch& watch, HeadStart* head) {
  TrialLedger ledger{"", study_};
  if (!study_path_.empty()) {
    ledger.folder = fmt::format("{}/{}-{}", ledger_folder(study_path_), id.setting, id.run);
  }
  const std::optional<Record> record = run_trial(*plan_, id, group_, watch, ledger, head);
  // The signal that pauses a job may also be what ended the user's program.
  if (!record || (record->has_failed() && group_.any(watch.is_pausing()))) return false;
  if (!group_.is_root()) return true;
  const std::size_t start = entries_.size();
  encode(*record, study_, entries_);
  append_run(journal_, std::string_view(entries_).substr(start));
  if (!ledger.folder.empty()) remove_ledger(ledger.folder);
  watch.note_finished();
  return true;
}

ProcessGroups::ProcessGroups(const Plan& plan, const Communicator& ranks)
    : plan_(&plan),
      ranks_(ranks),
      groups_(
          static_cast<int>(std::max<std::int64_t>(1, ranks.size() / plan.spec().ranks_per_run))),
      group_(groups_ == ranks.size() ? Communicator() : ranks.split(group_of(ranks.rank()))) {}

std::uint64_t ProcessGroups::check_settings() const {
  const auto side_by_side = static_cast<std::size_t>(std::min(
      plan_->own_runs(), std::max<std::int64_t>(groups_, plan_->spec().processes.value_or(1))));
  Checksum data;
  together(ranks_, [&] {
    for (std::int64_t setting = group_of(ranks_.rank()); setting < plan_->settings();
         setting += groups_) {
      const std::uint64_t hash = check_setting(*plan_, setting, group_, side_by_side);
      if (group_.is_root()) data.value += hash;
    }
  });
  return ranks_.merged(data).value;
}

void ProcessGroups::complete(std::vector<Record>& records, std::uint64_t study,
                             const std::string& study_path, const StudyWatch& watch) const {
  WorkQueue queue(*plan_, records, watch, groups_, ranks_);
  RunKeeper keeper(*plan_, study, study_path, group_of(ranks_.rank()), group_);
  std::vector<RunId> ids;
  do {
    if (group_.is_root()) ids = queue.next();
    group_.broadcast_list(ids);
  } while (!ids.empty() && keeper.run(ids, queue));
  queue.close();
  collect(keeper.take_entries(), study, records);
  // It stays if a run is unfinished.
  if (ranks_.is_root() && !study_path.empty()) remove_ledger(ledger_folder(study_path));
}

void ProcessGroups::collect(std::string entries, std::uint64_t study,
                            std::vector<Record>& records) const {
  if (!ranks_.is_root()) {
    if (group_.is_root()) send_bytes(entries, 0, ranks_);
    return;
  }
  records.reserve(static_cast<std::size_t>(plan_->own_runs()));
  for (int rank = 0; rank < ranks_.size(); ++rank) {
    if (rank > 0 && group_of(rank) == group_of(rank - 1)) continue;
    if (rank > 0) entries = receive_bytes(rank, ranks_);
    decode(entries, study, records);
  }
  fill_revisions(plan_->revisions(), records);
  put_in_order(records);
}

}  // namespace kbo
