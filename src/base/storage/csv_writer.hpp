#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "storage/disk.hpp"

namespace kbo {

/// A table for pandas, R and spreadsheets: UTF-8, with an empty field for an unknown number.
class CsvWriter {
 public:
  /// Keeps the table for contents().
  CsvWriter() = default;
  explicit CsvWriter(const std::string& path) : file_(std::in_place, path) {}

  void text(std::string_view bytes);
  void number(double value);
  void number(std::int64_t value) { field(std::to_string(value)); }
  void number(std::uint64_t value) { field(std::to_string(value)); }
  void end_row();
  /// Whole lines, which are written as they are.
  void lines(std::string_view csv) { pending_ += csv; }
  void finish();
  [[nodiscard]] const std::string& contents() const { return pending_; }

 private:
  void field(std::string_view value) { pending_.append(value).push_back(','); }

  std::optional<DiskFile> file_;
  std::string pending_;
};

/// Replaces the file atomically, or throws Error.
void write_csv_file(const std::string& path, const std::function<void(CsvWriter&)>& fill);

/// Whether `path` is a regular file with this beginning.
bool file_starts_with(const std::string& path, std::string_view text);

}  // namespace kbo
