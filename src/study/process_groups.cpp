#include "study/process_groups.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cstring>

#include "engine/ledger.hpp"
#include "parallel/fault.hpp"
#include "storage/checksum.hpp"
#include "study/journal.hpp"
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

ProcessGroups::ProcessGroups(const Plan& plan, const Communicator& ranks)
    : plan_(&plan),
      ranks_(ranks),
      groups_(
          static_cast<int>(std::max<std::int64_t>(1, ranks.size() / plan.spec().ranks_per_run))),
      group_(groups_ == ranks.size() ? Communicator() : ranks.split(group_of(ranks.rank()))) {}

std::uint64_t ProcessGroups::check_settings() const {
  Checksum data;
  together(ranks_, [&] {
    for (std::int64_t setting = group_of(ranks_.rank()); setting < plan_->settings();
         setting += groups_) {
      const std::uint64_t hash = check_setting(*plan_, setting, group_);
      if (group_.is_root()) data.value += hash;
    }
  });
  return ranks_.merged(data).value;
}

void ProcessGroups::complete(std::vector<Record>& records, std::uint64_t study,
                             const std::string& study_path, const StudyWatch& watch) const {
  WorkQueue queue(*plan_, records, watch, groups_, ranks_);
  Journal journal = journal_of(study_path, group_of(ranks_.rank()));
  std::string entries;
  while (const auto id = group_.broadcast(group_.is_root() ? queue.next() : std::nullopt)) {
    TrialLedger ledger{"", study};
    if (!study_path.empty()) {
      ledger.folder = fmt::format("{}/{}-{}", ledger_folder(study_path), id->setting, id->run);
    }
    const std::optional<Record> record = run_trial(*plan_, *id, group_, queue, ledger);
    // The signal that pauses a job may also be what ended the user's program.
    if (!record || (record->has_failed() && group_.any(queue.is_pausing()))) break;
    if (!group_.is_root()) continue;
    const std::size_t start = entries.size();
    encode(*record, study, entries);
    append_run(journal, std::string_view(entries).substr(start));
    if (!ledger.folder.empty()) remove_ledger(ledger.folder);
    queue.note_finished();
  }
  queue.close();
  collect(std::move(entries), study, records);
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
