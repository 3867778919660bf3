#pragma once

#include <array>
#include <cstddef>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "formula/names.hpp"
#include "table/table.hpp"

namespace kbo {

/// The comparisons such as `run == cold`, in which one name may be a column of words, as places
/// among the wanted columns. `column_of` gives that place for a name, if it could be a column.
std::vector<std::array<std::size_t, 2>> comparisons_in(
    const std::vector<Term>& terms,
    const std::function<std::optional<std::size_t>(std::size_t)>& column_of);

/// A number for each row of a table: a column, a constant, or a formula in the columns.
struct ColumnFormula {
  /// Throws InputError, unless `is_column` says that all of the text is a column's name.
  ColumnFormula(FormulaText text, bool is_column);

  /// A name without a column stands for its place among `words`, or for a constant. Throws
  /// InputError if it is neither.
  [[nodiscard]] std::vector<double> values_in(const DataTable& table, const std::string& path,
                                              const std::vector<std::string>& words,
                                              Simd resolved) const;
  /// Whether a column that it reads has no value in this row.
  [[nodiscard]] bool has_gap(const DataTable& table, std::size_t row) const;

  FormulaText source;
  Syntax syntax;
  /// For each name, its place among the wanted columns.
  std::vector<std::size_t> columns{};
};

}  // namespace kbo
