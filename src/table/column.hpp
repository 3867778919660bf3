#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "table/header.hpp"
#include "table/number_column.hpp"
#include "table/records.hpp"
#include "table/timeline.hpp"

namespace kbo {

/// Collects one column of a table: numbers throughout, or dates or clock times throughout.
class ColumnReader {
 public:
  /// The file and the header must outlive it.
  ColumnReader(const DataFile& file, const Header& header, std::size_t place,
               WantedColumn wanted = {});

  [[nodiscard]] std::size_t place() const { return place_; }
  [[nodiscard]] bool has_gaps() const { return wanted_.has_gaps; }
  [[nodiscard]] const ColumnLabel& label() const { return label_; }
  [[nodiscard]] const MarkEvidence& evidence() const { return numbers_.evidence(); }

  /// Takes this column's cell of the record, which is a value. Throws InputError.
  void add(const DataCell& cell, const DataRow& record, std::size_t row, bool is_kept);

  /// The values of the kept rows, whose numbers in the file are `rows`. Throws InputError.
  std::vector<double> finish(const MarkEvidence& overall, const std::vector<std::size_t>& rows,
                             std::vector<Warning>& warnings);

  /// After finish(): its name, and the unit if it is the reader's choice.
  [[nodiscard]] const std::string& title() const { return title_; }
  [[nodiscard]] const std::optional<TimeOrigin>& origin() const { return origin_; }

 private:
  /// The values of the rows that have one.
  std::vector<double> settle(const MarkEvidence& overall, const std::vector<std::size_t>& rows,
                             std::vector<Warning>& warnings);

  WantedColumn wanted_;
  DateOrder order_;
  std::size_t place_;
  ColumnLabel label_;
  std::string title_;
  /// Whether the column on its left is wanted for itself.
  bool has_wanted_neighbour_;
  /// Of its first value; 0 until then.
  std::size_t first_row_ = 0;
  /// The cell on the left of a clock time was a date that is wanted for itself.
  bool is_time_of_day_ = false;
  NumberColumn numbers_;
  std::vector<Stamp> stamps_;
  std::optional<TimeOrigin> origin_;
  /// In a column with gaps, the kept rows that have a value.
  std::vector<std::size_t> filled_rows_;
};

}  // namespace kbo
