#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "kbo/error.hpp"
#include "kbo/warning.hpp"

// Columns of numbers from a text file, however a person, a spreadsheet or a logger saved it.
namespace kbo {

enum class DecimalMark { automatic, point, comma };
enum class MissingValues { skip, error };
enum class DateOrder { automatic, day_first, month_first, year_first };

struct DataFile {
  std::string path;
  DecimalMark decimal = DecimalMark::automatic;
  MissingValues missing = MissingValues::skip;
  DateOrder dates = DateOrder::automatic;
};

struct WantedColumn {
  std::string name;
  /// The name has another meaning if the file has no such column.
  bool is_optional = false;
  /// It holds standard deviations, so a number that is not positive is refused.
  bool is_deviation = false;
};

/// One for each wanted column, all equally long; empty for an optional one that is absent.
using Columns = std::vector<std::vector<double>>;

struct DataTable {
  Columns columns{};
  /// Every name that a column of the file answers to, in any letter case: "Time (s)" and "Time",
  /// or c1, c2, ... where there is no header.
  std::vector<std::string> names{};
  /// Rows of data that lack a wanted value. Rows of units and a footer are not data.
  std::size_t rows_skipped = 0;
  /// Each kept row's place, from 0, among the kept and the skipped ones.
  std::vector<std::size_t> places{};
  /// What was left out, and how dates were read.
  std::vector<Warning> warnings{};
  /// For plots: the first column that was not wanted, if each kept row has a value in it.
  std::string spare_name{};
  std::vector<double> spare{};
};

class MissingColumn : public InputError {
 public:
  MissingColumn(const std::string& message, std::size_t index)
      : InputError(message), wanted(index) {}

  /// Its place among the wanted columns.
  std::size_t wanted;
};

inline constexpr std::size_t kLargestDataFile = 1'000'000'000;
inline constexpr std::size_t kLongestDataRow = 1'000'000;
/// The header stands within this many lines.
inline constexpr std::size_t kLatestHeader = 1000;

/// Throws InputError, with the row and column, for a value that could be misread.
DataTable read_columns(const DataFile& file, const std::vector<WantedColumn>& wanted);

/// Likewise, for the file's bytes.
DataTable parse_columns(std::string bytes, const DataFile& file,
                        const std::vector<WantedColumn>& wanted);

}  // namespace kbo
