#pragma once

#include <cstdint>
#include <map>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "evaluation/variable.hpp"
#include "kbo/named_array.hpp"

// What a method has found, beyond the best point. The method states each figure once, and the JSON,
// the printed text, the HDF5 file, a study's columns and the results of C++ and Python follow:
//
//   report.figure("log_evidence", evidence, {.label = "log evidence", .format = "{:.4g}"});
//   report.table("posterior", {{"mean", means}, {"sd", deviations}},
//                {.label = "variable", .index = FigureIndex::variable});
//
// Files and journals hold the members of these types, so their enumerations only grow at the end.
namespace kbo {

/// What the numbers mean, which decides how they are shown.
enum class FigureKind : std::uint8_t {
  real,
  count,
  flag,
  share,         ///< Printed in per cent.
  point,         ///< A table's column of legal values, which also gives each row `parameters`.
  errors,        ///< A standard error for each variable or output, printed beside its value.
  correlations,  ///< Between the variables. The strong ones are printed.
  interval,      ///< A table's column of two ends, printed as one.
  objectives,    ///< A table's column that JSON gives as a list, although its numbers have names.
};

/// What names the items of a list, the columns of a matrix, or the rows of a table.
enum class FigureIndex : std::uint8_t { position, variable, output, own_names };

/// How far a figure goes. Each includes those above it.
enum class Reach : std::uint8_t {
  file,           ///< A run's HDF5 file, and the results of C++ and Python. For bulky arrays.
  json,           ///< A run's JSON and text.
  study_file,     ///< A study's file, and the report of its best run.
  study_columns,  ///< A study's CSV.
};

struct FigureStyle {
  /// That of a figure's line, or a table's heading. Without one, neither is printed.
  std::string label{};
  /// For fmt, with the number as its argument. A count or a flag comes as text.
  std::string format{};
  /// The text goes at the end of the run's own line of that label: "best value" or "time".
  bool is_remark = false;
  FigureKind kind = FigureKind::real;
  /// The numbers in each row of a matrix; 0 for a list.
  std::size_t width = 0;
  FigureIndex index = FigureIndex::position;
  std::vector<std::string> own_names{};
  Reach reach = Reach::study_columns;
  /// The name in a study's CSV, if not the last part of the figure's name.
  std::string study_column{};
};

/// A problem's names. No variables stand for x1, x2, ..., and no outputs for `value`.
struct ResultNames {
  std::span<const Variable> variables;
  std::span<const std::string> outputs;
};

struct ReportEntry {
  enum class Form : std::uint8_t { list, number, table };

  /// Those of a list, a matrix or a table.
  [[nodiscard]] std::size_t rows() const;
  [[nodiscard]] std::vector<std::size_t> shape() const;
  [[nodiscard]] std::span<const double> row(std::size_t i) const;
  [[nodiscard]] bool has_names() const { return style.index != FigureIndex::position; }
  /// What the style's index calls item k. Positions count from 1.
  [[nodiscard]] std::string name_of(std::size_t k, const ResultNames& names) const;

  /// A "/" makes an object in JSON and a group in HDF5: "fit/rmse".
  std::string name{};
  /// Row after row. A table has one: the rows that were found, of which a study may keep fewer.
  std::vector<double> numbers{};
  FigureStyle style{};
  Form form = Form::list;
  /// A table's, each a list or a matrix with the same number of rows.
  std::vector<ReportEntry> columns{};
};

/// An entry replaces an earlier one of its name. The text shows them in the order of reporting.
struct Report {
  /// NaN becomes null in JSON, and is not printed.
  void figure(std::string name, double value, FigureStyle style = {});
  void count(std::string name, std::int64_t value, FigureStyle style = {});
  void flag(std::string name, bool value, FigureStyle style = {});
  /// In JSON a list, an object if it has an index, or null if it is empty. With a width, a matrix.
  void list(std::string name, std::vector<double> numbers, FigureStyle style = {});
  /// In JSON a list with an object for each row, or an object of them if it has an index. In HDF5 a
  /// group with a dataset for each column. Throws std::logic_error if the columns' lengths differ.
  void table(std::string name, std::vector<ReportEntry> columns, FigureStyle style = {});

  /// An entry, or a column such as "minima/point". Null if there is none.
  [[nodiscard]] const ReportEntry* find(std::string_view name) const;
  /// Its numbers; empty if there is none.
  [[nodiscard]] std::vector<double> numbers(std::string_view name) const;
  /// Every figure, list and column, by its whole name.
  [[nodiscard]] std::map<std::string, NamedArray> arrays(const ResultNames& names) const;

  std::vector<ReportEntry> entries;
};

/// One number of each row of a table: a list, or one column of a matrix.
struct TableField {
  [[nodiscard]] double in_row(std::size_t row) const { return column->row(row)[place]; }

  std::string heading;
  const ReportEntry* column;
  std::size_t place;
};

std::vector<TableField> fields_of(const ReportEntry& table, const ResultNames& names);

class CsvWriter;

/// A header and the rows, which begin with their names or places, under the heading `first`. Of
/// columns with one heading, such as an objective that is also an output, only the first is
/// written.
void write_table(CsvWriter& csv, const ReportEntry& table, const ResultNames& names,
                 const std::string& first);

// For storage/bytes.hpp.

void for_each_member(auto& visit, ReportEntry& entry) {
  FigureStyle& style = entry.style;
  visit(entry.name, entry.numbers, entry.form, entry.columns, style.label, style.format,
        style.is_remark, style.kind, style.width, style.index, style.own_names, style.reach,
        style.study_column);
}

void for_each_member(auto& visit, Report& report) { visit(report.entries); }

}  // namespace kbo
