#pragma once

#include <cstddef>
#include <optional>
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
  /// It holds deviations or a further response, and so is nothing to draw the first one against.
  bool is_secondary = false;
  /// The file may lack it. Unlike an optional one, it helps to find the header.
  bool may_be_absent = false;
  /// A missing value becomes NaN, and its row is kept for the other columns.
  bool has_gaps = false;
  /// Its cells are names, such as those of wells, and come in DataTable::words.
  bool has_words = false;
  /// Its dates are compared with those of another file, so even their common day must be certain.
  bool has_shared_dates = false;
};

/// What the numbers in a column of dates or clock times count from.
struct TimeOrigin {
  /// Since 1970, or without a date since midnight.
  double seconds = 0.0;
  /// The seconds that a number of 1 stands for.
  double unit = 1.0;
  bool has_date = false;
  bool has_zone = false;
};

/// Such as "dates with a time zone", or without an origin "numbers". Only times of one kind
/// compare.
std::string_view kind_of_times(const std::optional<TimeOrigin>& origin);

/// A time that counts from one origin, as it counts from another.
inline double converted_time(double time, const TimeOrigin& from, const TimeOrigin& to) {
  return (from.seconds - to.seconds + time * from.unit) / to.unit;
}

/// One for each wanted column, all equally long; empty for one that is absent, or has words.
using Columns = std::vector<std::vector<double>>;

struct DataTable {
  Columns columns{};
  /// Likewise, for those that have words.
  std::vector<std::vector<std::string>> words{};
  /// For each wanted column, if it holds dates or clock times.
  std::vector<std::optional<TimeOrigin>> origins{};
  /// Each kept row's line in the file, from 1.
  std::vector<std::size_t> lines{};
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

/// The wanted columns in a file's bytes. Throws InputError, with the row and column, for a value
/// that could be misread.
DataTable parse_columns(std::string bytes, const DataFile& file,
                        const std::vector<WantedColumn>& wanted);

/// For each wanted column, whether the file's bytes have it. Throws as parse_columns does.
std::vector<bool> columns_present(std::string bytes, const DataFile& file,
                                  const std::vector<WantedColumn>& wanted);

}  // namespace kbo
