#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "table/cell.hpp"
#include "table/table.hpp"

namespace kbo {

/// A column's date or clock time.
struct Stamp {
  Moment moment;
  std::string_view text;
  std::size_t row;
  /// A skipped row gives no value, but still shows when the record starts and how it is written.
  bool is_kept;
  /// For a clock time: the cell on its left, if the moment's date is from there.
  std::string_view borrowed_date{};
};

struct Timeline {
  /// Of the kept rows: days from the earliest date, or seconds from the earliest clock time.
  std::vector<double> values{};
  /// Tells the user so.
  std::string reading{};
  std::string_view unit{};
  TimeOrigin origin{};
};

/// With `may_pass_midnight`, a clock time without a date that falls far back is on the next day.
/// Throws InputError for what is ambiguous or inconsistent. Only with `needs_origin` is a date
/// ambiguous if the times since the earliest are certain.
Timeline read_timeline(const std::vector<Stamp>& stamps, const ColumnLabel& label, DateOrder order,
                       bool may_pass_midnight, bool needs_origin);

}  // namespace kbo
