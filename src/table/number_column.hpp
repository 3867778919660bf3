#pragma once

#include <cstddef>
#include <optional>
#include <string_view>
#include <vector>

#include "table/cell.hpp"
#include "table/table.hpp"

namespace kbo {

/// What the cells with only one reading show about how numbers are written.
struct MarkEvidence {
  bool point = false;
  bool comma = false;
  /// Some cell has the other mark between its thousands.
  bool grouping = false;

  void merge(const MarkEvidence& other) {
    point |= other.point;
    comma |= other.comma;
    grouping |= other.grouping;
  }
};

/// Collects numbers, whose decimal mark may only show once the whole file has been seen.
class NumberColumn {
 public:
  NumberColumn(const ColumnLabel& label, DecimalMark decimal, char separator)
      : label_(label), decimal_(decimal), separator_(separator) {}

  /// Throws InputError if the cell contradicts --decimal.
  void add(const DataCell& cell, std::size_t row);

  [[nodiscard]] const MarkEvidence& evidence() const { return evidence_; }

  /// `overall` is the evidence of all columns. Throws InputError for a cell that stays ambiguous.
  std::vector<double> settle(const MarkEvidence& overall);

 private:
  /// A cell such as "1,234".
  struct Doubt {
    std::size_t index;
    std::size_t row;
    std::string_view cell;
  };

  [[nodiscard]] std::optional<bool> has_decimal_point(std::string_view cell,
                                                      const MarkEvidence& evidence) const;

  ColumnLabel label_;
  DecimalMark decimal_;
  char separator_;
  std::vector<double> values_;
  MarkEvidence evidence_;
  std::vector<Doubt> doubts_;
};

}  // namespace kbo
