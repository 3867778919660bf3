#include "storage/csv_writer.hpp"

#include <fmt/format.h>

#include <cmath>
#include <filesystem>
#include <fstream>

#include "kbo/error.hpp"
#include "storage/format.hpp"
#include "storage/journal.hpp"
#include "support/numbers.hpp"
#include "support/text.hpp"
#include "support/utf8.hpp"

namespace kbo {

void CsvWriter::text(std::string_view bytes) {
  const std::string value = as_utf8(bytes);
  // A spreadsheet would run a field that starts like a formula; an apostrophe marks it as text.
  // A reader takes one apostrophe off, so text that has such a mark already gets another.
  const std::size_t start = value.find_first_not_of('\'');
  const bool is_formula =
      start < value.size() && value.find_first_of("=+-@\t\r") == start && !parse_real(value);
  // Readers strip spaces and apostrophes from around a field without quotes.
  const bool has_edges = start != 0 ? !value.empty() : trim(value) != value;
  if (!is_formula && !has_edges && value.find_first_of(",;\"\t\r\n") == std::string_view::npos) {
    return field(value);
  }
  std::string quoted = is_formula ? "\"'" : "\"";
  for (const char letter : value) quoted.append(letter == '"' ? 2 : 1, letter);
  field(quoted + '"');
}

void CsvWriter::number(double value) { field(std::isnan(value) ? "" : format_real(value)); }

void CsvWriter::end_row() {
  pending_.back() = '\n';
  if (!file_ || pending_.size() < kPieceBytes) return;
  write_all(*file_, pending_);
  pending_.clear();
}

void CsvWriter::finish() {
  if (!file_) return;
  write_all(*file_, pending_);
  file_->sync();
}

void write_csv_file(const std::string& path, const std::function<void(CsvWriter&)>& fill) {
  const std::string partial = partial_path(path);
  try {
    check_room_to_begin(partial, 1);
    CsvWriter csv(partial);
    fill(csv);
    csv.finish();
    replace_file(partial, path, false);
  } catch (const Error& error) {
    remove_file(partial);
    throw Error(fmt::format("cannot write {}: {}", quoted_path(path), error.what()));
  }
}

bool file_starts_with(const std::string& path, std::string_view text) {
  std::string start(text.size(), '\0');
  std::error_code error;
  return std::filesystem::is_regular_file(path, error) &&
         std::ifstream(path).read(start.data(), std::ssize(start)) && start == text;
}

}  // namespace kbo
