#include "study/record.hpp"

#include <algorithm>
#include <cmath>

#include "engine/outcome.hpp"
#include "storage/bytes.hpp"
#include "storage/checksum.hpp"
#include "study/release_1_1.hpp"

namespace kbo {
namespace {

/// Followed by the figures, the point, the two texts, the appendix, and the checksum of all that.
struct EntryHeader {
  std::uint16_t coordinates;
  /// 0 if there is none, as in release 1.0, whose count of coordinates took these bytes too. Today
  /// it is otherwise kLongAppendix; any other number is the length of an appendix of release 1.1.
  std::uint16_t appendix_length;
  std::uint16_t reason_length;
  std::uint16_t failure_length;
};

/// The header is followed by the appendix's length in 8 bytes.
constexpr std::uint16_t kLongAppendix = 1;

void for_each_in_appendix(auto visit, auto& record) {
  visit(record.violation, record.best_outputs, record.packed_report, record.warnings);
}

}  // namespace

Report Record::report() const {
  return packed_report.empty() ? Report() : from_bytes<Report>(packed_report);
}

void Record::set_report(const Report& report) {
  packed_report = report.entries.empty() ? "" : to_bytes(report);
}

void encode(const Record& record, std::uint64_t study, std::string& bytes) {
  const std::size_t start = bytes.size();
  std::string appendix;
  if (!std::isnan(record.violation) || !record.best_outputs.empty() ||
      !record.packed_report.empty() || !record.warnings.empty()) {
    for_each_in_appendix(ByteWriter(appendix), record);
  }
  const EntryHeader header{static_cast<std::uint16_t>(record.best_point.size()),
                           appendix.empty() ? std::uint16_t{0} : kLongAppendix,
                           static_cast<std::uint16_t>(record.stop_reason.size()),
                           static_cast<std::uint16_t>(record.failure.size())};
  ByteWriter put(bytes);
  put.raw(&header, sizeof header);
  if (!appendix.empty()) put(std::uint64_t{appendix.size()});
  put.raw(static_cast<const RunFigures*>(&record), sizeof(RunFigures));
  put.raw(record.best_point.data(), header.coordinates * sizeof(double));
  put.raw(record.stop_reason.data(), header.reason_length);
  put.raw(record.failure.data(), header.failure_length);
  bytes += appendix;
  put(hash_of(std::string_view(bytes).substr(start)) + study);
}

void decode(std::string_view bytes, std::uint64_t study, std::vector<Record>& records) {
  while (bytes.size() >= sizeof(EntryHeader) + sizeof(RunFigures)) {
    ByteReader take(bytes);
    EntryHeader header{};
    take.raw(&header, sizeof header);
    std::uint64_t appendix_length = header.appendix_length;
    if (appendix_length == kLongAppendix) take(appendix_length);
    const std::size_t size = (bytes.size() - take.rest().size()) + sizeof(RunFigures) +
                             header.coordinates * sizeof(double) + header.reason_length +
                             header.failure_length + std::min(appendix_length, bytes.size());
    if (bytes.size() < size + sizeof(std::uint64_t)) return;
    if (from_bytes<std::uint64_t>(bytes.substr(size)) != hash_of(bytes.substr(0, size)) + study) {
      return;
    }
    bytes.remove_prefix(size + sizeof(std::uint64_t));

    Record& record = records.emplace_back();
    record.best_point.resize(header.coordinates);
    record.stop_reason.resize(header.reason_length);
    record.failure.resize(header.failure_length);
    take.raw(static_cast<RunFigures*>(&record), sizeof(RunFigures));
    take.raw(record.best_point.data(), header.coordinates * sizeof(double));
    take.raw(record.stop_reason.data(), header.reason_length);
    take.raw(record.failure.data(), header.failure_length);
    if (header.appendix_length == kLongAppendix) {
      for_each_in_appendix(take, record);
    } else if (appendix_length > 0) {
      release_1_1::read_appendix(take.rest().substr(0, appendix_length), record);
    }
  }
}

void fill_revisions(const std::vector<std::int64_t>& revisions, std::vector<Record>& records) {
  for (Record& record : records) {
    if (record.revision == 0)
      record.revision = revisions.at(static_cast<std::size_t>(record.setting));
  }
}

void put_in_order(std::vector<Record>& records) {
  // A run that failed and was tried again keeps its result.
  std::ranges::sort(records, {}, [](const Record& r) { return std::pair(r.id(), r.has_failed()); });
  const auto is_same_run = [](const Record& a, const Record& b) { return a.id() == b.id(); };
  records.erase(std::unique(records.begin(), records.end(), is_same_run), records.end());
}

}  // namespace kbo
