#include "engine/ledger.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <utility>

#include "kbo/error.hpp"
#include "parallel/fault.hpp"
#include "problem/problem.hpp"
#include "storage/checksum.hpp"
#include "storage/format.hpp"
#include "support/infinity.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

constexpr std::string_view kLedgerExtension = ".evaluations";

/// Noting takes some microseconds, and more for its share of the syncs.
constexpr double kLeastSecondsWorthNoting = 2e-4;

// A journal is a header and then rows of Records. Each is followed by its checksum.
using LedgerHeader = std::array<std::uint64_t, 2>;
constexpr std::size_t kHeaderBytes = sizeof(LedgerHeader) + sizeof(std::uint64_t);

/// What one rank tells the others of its journal. They leave it at zero.
struct RankNews {
  std::size_t noted = 0;
  bool has_failed = false;

  void merge(const RankNews& other) {
    *this = {noted + other.noted, has_failed || other.has_failed};
  }
};

void append_sealed(std::string& bytes, std::span<const std::byte> entry, std::uint64_t run_id) {
  const std::string_view text(reinterpret_cast<const char*>(entry.data()), entry.size());
  const std::uint64_t checksum = hash_of(text) + run_id;
  bytes.append(text).append(reinterpret_cast<const char*>(&checksum), sizeof checksum);
}

/// Whether the next entry is whole and sound.
bool read_sealed(std::istream& file, std::span<std::byte> entry, std::uint64_t run_id) {
  char* text = reinterpret_cast<char*>(entry.data());
  std::uint64_t checksum = 0;
  file.read(text, std::ssize(entry)).read(reinterpret_cast<char*>(&checksum), sizeof checksum);
  return file && checksum == hash_of({text, entry.size()}) + run_id;
}

}  // namespace

bool needs_ledger(const Problem& problem) {
  return !problem.objective || problem.objective->is_users_code();
}

Ledger::Ledger(Plan plan, const Scorer& scorer, const Communicator& ranks)
    : plan_(std::move(plan)),
      scorer_(&scorer),
      scratch_(plan_.dim, plan_.outputs),
      unsure_(scratch_) {
  if (ranks.is_root()) {
    for (const std::string& path : ledger_journals(plan_.folder)) {
      const std::string name = std::filesystem::path(path).filename();
      launch_ = std::max<std::uint64_t>(launch_, std::strtoull(name.c_str(), nullptr, 10) + 1);
    }
  }
  launch_ = ranks.broadcast(launch_);
  journal_ = Journal(journal_path(ranks.rank()));
}

std::string Ledger::journal_path(int rank) const {
  return fmt::format("{}/{:06}-{}{}", plan_.folder, launch_, rank, kLedgerExtension);
}

bool Ledger::is_slow(double seconds) { return seconds >= kLeastSecondsWorthNoting; }

template <class Action>
void Ledger::on_disk(Action action) {
  try {
    action();
  } catch (const Error& error) {
    if (std::exchange(has_warned_, true)) return;
    warning_ = {"ledger", fmt::format("cannot write {}: {}; the run goes on, but until there is "
                                      "room a kill would lose its latest evaluations",
                                      quoted_path(journal_.path()), error.what())};
  }
}

void Ledger::note(const Block& points, const Block& outputs, std::size_t lane,
                  const Circumstances& how) {
  scratch_.clear();
  scratch_.add(how.key, points, outputs, lane);
  const Score score =
      how.score ? *how.score : scorer_->score_one(scratch_.point(0), scratch_.outputs(0));
  using Status = Records::Status;
  const Status failure = how.is_timeout ? Status::timeout : Status::failed;

  const std::span<double> row = scratch_.row(0);
  row[Records::status] = static_cast<double>(score.has_value() ? Status::ok : failure);
  row[Records::worker] = static_cast<double>(how.worker);
  row[Records::start] = plan_.earlier_seconds + std::max(0.0, clock_.seconds() - how.seconds);
  row[Records::seconds] = how.seconds;
  row[Records::value] = score.has_value() ? scorer_->value_of(score.energy) : kNoFigure;
  row[Records::violation] = score.has_value()
                                ? scorer_->missed_by(score, scratch_.point(0), scratch_.outputs(0))
                                : kNoFigure;
  append(scratch_);
}

void Ledger::append(const Records& records) {
  bytes_.clear();
  if (noted_ == 0) {
    const LedgerHeader header = {plan_.dim, plan_.outputs};
    append_sealed(bytes_, std::as_bytes(std::span(header)), plan_.run_id);
  }
  noted_ += records.size();
  for (std::size_t i = 0; i < records.size(); ++i) {
    append_sealed(bytes_, std::as_bytes(records.row(i)), plan_.run_id);
  }
  on_disk([&] { journal_.append(bytes_); });
  if (has_warned_) unsure_.append(records);
}

void Ledger::replace_with(const EvaluationTable& table) {
  table.for_each_piece([this](const Records& piece) { append(piece); });
  on_disk([&] { journal_.sync(); });
  if (has_warned_) return;
  for (const std::string& path : ledger_journals(plan_.folder)) {
    if (path < journal_.path()) remove_file(path);
  }
}

EvaluationTable Ledger::collect(const Communicator& ranks) {
  // NFS shows another host's writes only once they have been synced.
  if (!ranks.is_root()) on_disk([&] { journal_.sync(); });
  std::vector<RankNews> news(static_cast<std::size_t>(ranks.size()));
  news[static_cast<std::size_t>(ranks.rank())] = {noted_, has_warned_};
  ranks.merge(std::span(news));

  EvaluationTable table(plan_.dim, plan_.outputs);
  std::vector<int> unseen;
  on_root(ranks, [&] {
    table.add_ledger(plan_.folder, plan_.run_id);
    table.add_records(unsure_);
    for (int rank = 1; rank < ranks.size(); ++rank) {
      const RankNews& own = news[static_cast<std::size_t>(rank)];
      if (own.has_failed || JournalReader(journal_path(rank), plan_.run_id).rows() < own.noted) {
        unseen.push_back(rank);
      }
    }
  });
  ranks.broadcast_list(unseen);
  for (const int rank : unseen) {
    Records sent(plan_.dim, plan_.outputs);
    if (rank == ranks.rank()) {
      JournalReader own(journal_.path(), plan_.run_id);
      std::vector<double> row(sent.width());
      for (std::size_t place = 0; place < own.rows(); ++place) {
        if (own.read(place, row)) std::ranges::copy(row, sent.add().begin());
      }
      sent.append(unsure_);
    }
    sent.broadcast(ranks, rank);
    if (ranks.is_root()) table.add_records(std::move(sent));
  }
  return table;
}

void Ledger::remove(const Communicator& ranks) const {
  if (ranks.is_root()) remove_ledger(plan_.folder);
  ranks.barrier();
  // A folder that is still there is on another host's own disk.
  if (noted_ > 0 && std::filesystem::exists(journal_.path())) remove_ledger(plan_.folder);
}

void Ledger::rest() {
  on_disk([&] { journal_.sync_if_due(); });
}

JournalReader::JournalReader(const std::string& path, std::uint64_t run_id)
    : file_(path, std::ios::binary), run_id_(run_id) {
  LedgerHeader header{};
  if (!read_sealed(file_, std::as_writable_bytes(std::span(header)), run_id)) return;
  shape_ = Records(header[0], header[1]);
  std::error_code error;
  const std::uintmax_t bytes = std::filesystem::file_size(path, error);
  if (!error) rows_ = (bytes - kHeaderBytes) / ((shape_.width() + 1) * sizeof(double));
}

bool JournalReader::read(std::size_t place, std::span<double> row) {
  if (place != next_) {
    file_.seekg(
        static_cast<std::streamoff>(kHeaderBytes + place * (row.size() + 1) * sizeof(double)));
  }
  next_ = place + 1;
  return read_sealed(file_, std::as_writable_bytes(row), run_id_);
}

std::vector<std::string> ledger_journals(const std::string& folder) {
  return list_journals(folder, kLedgerExtension);
}

void remove_ledger(const std::string& folder) { remove_journals(folder, kLedgerExtension); }

}  // namespace kbo
