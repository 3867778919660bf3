#include "engine/ledger.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <limits>
#include <utility>

#include "kbo/error.hpp"
#include "problem/problem.hpp"
#include "storage/checksum.hpp"
#include "storage/format.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

constexpr std::string_view kLedgerExtension = ".evaluations";

/// Noting takes some microseconds, and more for its share of the syncs.
constexpr double kLeastSecondsWorthNoting = 2e-4;

// A journal is a header and then rows of Records. Each is followed by its checksum.
using LedgerHeader = std::array<std::uint64_t, 2>;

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
  std::uint64_t launch = 0;
  if (ranks.is_root()) {
    for (const std::string& path : list_journals(plan_.folder, kLedgerExtension)) {
      const std::string name = std::filesystem::path(path).filename();
      launch = std::max<std::uint64_t>(launch, std::strtoull(name.c_str(), nullptr, 10) + 1);
    }
  }
  journal_ = Journal(fmt::format("{}/{:06}-{}{}", plan_.folder, ranks.broadcast(launch),
                                 ranks.rank(), kLedgerExtension));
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
  const Score score = scorer_->score_one(scratch_.point(0), scratch_.outputs(0));
  using Status = Records::Status;
  const Status failure = how.is_timeout ? Status::timeout : Status::failed;
  constexpr double kNoValue = std::numeric_limits<double>::quiet_NaN();

  const std::span<double> row = scratch_.row(0);
  row[Records::status] = static_cast<double>(score.has_value() ? Status::ok : failure);
  row[Records::worker] = static_cast<double>(how.worker);
  row[Records::start] = plan_.earlier_seconds + std::max(0.0, clock_.seconds() - how.seconds);
  row[Records::seconds] = how.seconds;
  row[Records::value] = score.has_value() ? scorer_->value_of(score.energy) : kNoValue;
  row[Records::violation] = score.has_value() ? score.violation : kNoValue;
  write(scratch_, 0, 1);
}

void Ledger::adopt(const Records& records) {
  const std::size_t piece = rows_per_piece(records.width() * sizeof(double));
  for (std::size_t first = 0; first < records.size(); first += piece) {
    write(records, first, std::min(first + piece, records.size()));
  }
}

void Ledger::write(const Records& records, std::size_t first, std::size_t last) {
  bytes_.clear();
  if (!std::exchange(has_header_, true)) {
    const LedgerHeader header = {plan_.dim, plan_.outputs};
    append_sealed(bytes_, std::as_bytes(std::span(header)), plan_.run_id);
  }
  for (std::size_t i = first; i < last; ++i) {
    append_sealed(bytes_, std::as_bytes(records.row(i)), plan_.run_id);
  }
  on_disk([&] { journal_.append(bytes_); });
  for (std::size_t i = first; has_warned_ && i < last; ++i) {
    std::ranges::copy(records.row(i), unsure_.add().begin());
  }
}

void Ledger::read_all(Records& records) const {
  read_ledger(plan_.folder, plan_.run_id, records);
  records.append(unsure_);
  records.put_in_order();
}

void Ledger::rest() {
  on_disk([&] { journal_.sync_if_due(); });
}

std::size_t read_ledger(const std::string& folder, std::uint64_t run_id, Records& records,
                        Key first) {
  const std::vector<std::string> paths = list_journals(folder, kLedgerExtension);
  std::uintmax_t bytes = 0;
  for (const std::string& path : paths) {
    std::error_code error;
    const std::uintmax_t size = std::filesystem::file_size(path, error);
    bytes += error ? 0 : size;
  }
  // Growing by doubling would take three times the memory.
  if (records.dim() > 0)
    records.reserve(records.size() + bytes / (records.width() * sizeof(double)));

  std::size_t sound = 0;
  for (const std::string& path : paths) {
    std::ifstream file(path, std::ios::binary);
    LedgerHeader header{};
    if (!read_sealed(file, std::as_writable_bytes(std::span(header)), run_id)) continue;
    if (records.dim() == 0) records = Records(header[0], header[1]);
    if (header != LedgerHeader{records.dim(), records.outputs()}) continue;

    // Rows have one length, so a damaged one costs no other.
    for (std::vector<double> row(records.width()); file;) {
      if (!read_sealed(file, std::as_writable_bytes(std::span(row)), run_id)) continue;
      ++sound;
      if (row[Records::key] < static_cast<double>(first)) continue;
      std::ranges::copy(row, records.add().begin());
    }
  }
  return sound;
}

void remove_ledger(const std::string& folder) { remove_journals(folder, kLedgerExtension); }

}  // namespace kbo
