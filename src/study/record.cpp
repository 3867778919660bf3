#include "study/record.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>

#include "methods/estimate/fit_store.hpp"
#include "storage/checksum.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

/// Followed by the figures, the point, the two texts, the appendix, and the checksum of all that.
struct EntryHeader {
  std::uint16_t coordinates;
  /// 0 in the journals of release 1.0, whose count of coordinates took these bytes too.
  std::uint16_t appendix_length;
  std::uint16_t reason_length;
  std::uint16_t failure_length;
};

void put(std::string& bytes, const void* data, std::size_t size) {
  if (size > 0) bytes.append(static_cast<const char*>(data), size);
}

void take(std::string_view& bytes, void* data, std::size_t size) {
  if (size > 0) std::memcpy(data, bytes.data(), size);
  bytes.remove_prefix(size);
}

void put_list(std::string& bytes, const std::vector<double>& numbers) {
  const std::uint64_t count = numbers.size();
  put(bytes, &count, sizeof count);
  put(bytes, numbers.data(), count * sizeof(double));
}

void take_list(std::string_view& bytes, std::vector<double>& numbers) {
  std::uint64_t count = 0;
  take(bytes, &count, sizeof count);
  numbers.resize(count);
  take(bytes, numbers.data(), count * sizeof(double));
}

/// What release 1.0 did not record, with as many warnings as fit. Empty if there is none of it.
std::string appendix_of(const Record& record) {
  std::string bytes;
  if (std::isnan(record.violation) && std::isnan(record.best_value_error) && !record.fit &&
      std::isnan(record.minima_found) && record.best_outputs.empty() && record.warnings.empty()) {
    return bytes;
  }
  put(bytes, &record.violation, sizeof(double));
  put(bytes, &record.best_value_error, sizeof(double));
  put(bytes, &record.minima_found, sizeof(double));
  put_list(bytes, record.minima);
  put_list(bytes, record.best_outputs);
  const FitStatistics fit = record.fit ? *record.fit : FitStatistics();
  for_each_fit_figure(
      [&](const char* /*name*/, auto member) { put(bytes, &(fit.*member), sizeof(fit.*member)); });
  put_list(bytes, fit.standard_errors);
  put_list(bytes, fit.correlations);
  for (const Warning& warning : record.warnings) {
    std::string entry;
    for (const std::string* text : {&warning.kind, &warning.text})
      entry.append(text->c_str()) += '\0';
    if (bytes.size() + entry.size() <= std::numeric_limits<std::uint16_t>::max()) bytes += entry;
  }
  return bytes;
}

void read_appendix(std::string_view bytes, Record& record) {
  if (bytes.empty()) return;
  take(bytes, &record.violation, sizeof(double));
  take(bytes, &record.best_value_error, sizeof(double));
  take(bytes, &record.minima_found, sizeof(double));
  take_list(bytes, record.minima);
  take_list(bytes, record.best_outputs);
  FitStatistics fit;
  for_each_fit_figure(
      [&](const char* /*name*/, auto member) { take(bytes, &(fit.*member), sizeof(fit.*member)); });
  take_list(bytes, fit.standard_errors);
  take_list(bytes, fit.correlations);
  if (fit.rows > 0) record.fit = std::make_shared<FitStatistics>(std::move(fit));
  const std::vector<std::string_view> texts = split(bytes, '\0');
  for (std::size_t i = 1; i < texts.size(); i += 2) {
    record.warnings.push_back({std::string(texts[i - 1]), std::string(texts[i])});
  }
}

}  // namespace

void encode(const Record& record, std::uint64_t study, std::string& bytes) {
  const std::size_t start = bytes.size();
  const std::string appendix = appendix_of(record);
  const EntryHeader header{static_cast<std::uint16_t>(record.best_point.size()),
                           static_cast<std::uint16_t>(appendix.size()),
                           static_cast<std::uint16_t>(record.stop_reason.size()),
                           static_cast<std::uint16_t>(record.failure.size())};
  put(bytes, &header, sizeof header);
  put(bytes, static_cast<const RunFigures*>(&record), sizeof(RunFigures));
  put(bytes, record.best_point.data(), header.coordinates * sizeof(double));
  put(bytes, record.stop_reason.data(), header.reason_length);
  put(bytes, record.failure.data(), header.failure_length);
  bytes += appendix;
  const std::uint64_t checksum = hash_of(std::string_view(bytes).substr(start)) + study;
  put(bytes, &checksum, sizeof checksum);
}

void decode(std::string_view bytes, std::uint64_t study, std::vector<Record>& records) {
  while (bytes.size() >= sizeof(EntryHeader)) {
    EntryHeader header{};
    std::string_view entry = bytes;
    take(entry, &header, sizeof header);
    const std::size_t size = sizeof header + sizeof(RunFigures) +
                             header.coordinates * sizeof(double) + header.reason_length +
                             header.failure_length + header.appendix_length;
    std::uint64_t checksum = 0;
    if (bytes.size() < size + sizeof checksum) return;
    const std::uint64_t expected = hash_of(bytes.substr(0, size)) + study;
    bytes.remove_prefix(size);
    take(bytes, &checksum, sizeof checksum);
    if (checksum != expected) return;

    Record& record = records.emplace_back();
    record.best_point.resize(header.coordinates);
    record.stop_reason.resize(header.reason_length);
    record.failure.resize(header.failure_length);
    take(entry, static_cast<RunFigures*>(&record), sizeof(RunFigures));
    take(entry, record.best_point.data(), header.coordinates * sizeof(double));
    take(entry, record.stop_reason.data(), header.reason_length);
    take(entry, record.failure.data(), header.failure_length);
    read_appendix(entry.substr(0, header.appendix_length), record);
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
