#include "table/column.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "support/numbers.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

/// Loggers mark a gap with numbers such as -999, but those can be measurements too.
void warn_of_gap_mark(const std::vector<double>& values, const std::vector<std::size_t>& rows,
                      const ColumnLabel& label, std::vector<Warning>& warnings) {
  constexpr std::array kGapMarks = {-999.0, -999.9, -999.99, -999.25, -9999.0, -9999.9, -99999.0};
  if (values.empty()) return;
  const auto lowest = std::ranges::min_element(values);
  const auto is_near = [&](double value) { return value != *lowest && value < *lowest / 2; };
  if (std::ranges::count(kGapMarks, *lowest) == 0 || std::ranges::any_of(values, is_near)) return;
  warnings.push_back(
      {"doubtful-row",
       label.at(rows[static_cast<std::size_t>(lowest - values.begin())],
                format_real(*lowest) + " is read as a number; if it marks a gap, write NA")});
}

}  // namespace

ColumnReader::ColumnReader(const DataFile& file, const Header& header, std::size_t place,
                           WantedColumn wanted)
    : wanted_(std::move(wanted)),
      order_(file.dates),
      place_(place),
      // The bar that opens a Markdown row has no cell before it.
      label_{file.path, place + (header.separator == '|' && header.names[0].empty() ? 0 : 1),
             header.names[place]},
      title_(header.names[place]),
      has_wanted_neighbour_(place > 0 && std::ranges::count(header.places, place - 1) > 0),
      numbers_(label_, file.decimal, header.separator) {}

void ColumnReader::add(const DataCell& cell, const DataRow& record, std::size_t row, bool is_kept) {
  const bool is_number = cell.kind == DataCell::Kind::number;
  if (first_row_ != 0 && is_number != stamps_.empty()) {
    const auto kind = [](bool number) { return number ? "a number" : "a date or a time"; };
    throw InputError(label_.at(
        row, fmt::format("{} is {}, but row {} has {}; write them all alike", in_quotes(cell.text),
                         kind(is_number), first_row_, kind(!is_number))));
  }
  if (first_row_ == 0) first_row_ = row;
  if (is_kept && has_gaps()) filled_rows_.push_back(row);
  if (is_number) {
    if (is_kept) numbers_.add(cell, row);
    return;
  }
  Stamp& stamp = stamps_.emplace_back(Stamp{cell.moment, cell.text, row, is_kept});
  if (stamp.moment.has_date() || place_ == 0) return;
  // Loggers often give the date a column of its own, before the time.
  const Moment left = read_cell(record.cells[place_ - 1]).moment;
  if (!left.has_date() || left.seconds) return;
  if (has_wanted_neighbour_) {
    is_time_of_day_ = true;
  } else {
    stamp.moment.days = left.days;
    stamp.moment.has_dots = left.has_dots;
    stamp.borrowed_date = record.cells[place_ - 1];
  }
}

std::vector<double> ColumnReader::finish(const MarkEvidence& overall,
                                         const std::vector<std::size_t>& rows,
                                         std::vector<Warning>& warnings) {
  const std::vector<std::size_t>& filled = has_gaps() ? filled_rows_ : rows;
  std::vector<double> values = settle(overall, filled, warnings);
  if (!has_gaps()) return values;
  std::vector<double> with_gaps(rows.size(), NAN);
  for (std::size_t i = 0, next = 0; next < values.size(); ++i) {
    if (rows[i] == filled[next]) with_gaps[i] = values[next++];
  }
  return with_gaps;
}

std::vector<double> ColumnReader::settle(const MarkEvidence& overall,
                                         const std::vector<std::size_t>& rows,
                                         std::vector<Warning>& warnings) {
  if (stamps_.empty()) {
    std::vector<double> values = numbers_.settle(overall);
    warn_of_gap_mark(values, rows, label_, warnings);
    return values;
  }
  Timeline timeline =
      read_timeline(stamps_, label_, order_, !is_time_of_day_, wanted_.has_shared_dates);
  origin_ = timeline.origin;
  warnings.push_back({"dates", std::move(timeline.reading)});
  title_ += fmt::format(" ({})", timeline.unit);
  return std::move(timeline.values);
}

}  // namespace kbo
