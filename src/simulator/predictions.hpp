#pragma once

#include <cstddef>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "simulator/reading.hpp"
#include "table/table.hpp"

// Predictions for observed series, from the tables that a simulator writes.
namespace kbo {

struct PredictionTable {
  /// Empty for standard output.
  std::string file{};
  /// If set, the table is the one below the last line with this text.
  std::string heading{};
  /// If set, it serves only this series, and perhaps from this column.
  std::string series{};
  std::string column{};
};

/// Reads [SERIES[:COLUMN]@]FILE[=HEADING], where - is standard output. Throws InputError.
PredictionTable parse_prediction_table(std::string_view text);

/// The column on which predictions are interpolated.
struct MatchColumn {
  std::string name{};
  /// Set if its numbers count from a date.
  std::optional<TimeOrigin> origin{};
};

struct PredictedSeries {
  struct Point {
    /// Its value of the matched column, or else its row in the series, from 0.
    double position;
    /// Its place among the predictions.
    std::size_t place;
  };

  /// A table with series side by side may have this as a column's name.
  std::string name{};
  /// Its word in a table with series one below the other. Empty if the data have no labels.
  std::string label{};
  /// The simulator's name of its response.
  std::string column{};
  /// The rows that it must have, if no column is matched.
  std::size_t length = 0;
  std::vector<Point> points{};
  /// Its own table. Without one, it is sought in all that serve any series.
  std::optional<std::size_t> table{};
};

struct Predictions {
  std::vector<PredictionTable> tables{};
  std::vector<PredictedSeries> series{};
  /// These two are the simulator's, and have no name if there is none.
  std::string label_column{};
  MatchColumn match{};
  /// Of the points' positions.
  std::optional<TimeOrigin> origin{};
  /// For dates that do not show their order.
  DateOrder dates = DateOrder::automatic;
  std::size_t count = 0;
};

/// `bytes_of` gives a table's file. Never extrapolates, nor bridges a missing value. Throws
/// InputError, with the cause, unless the tables give all predictions.
std::vector<double> read_predictions(
    const Predictions& predictions, const std::function<std::string(const std::string&)>& bytes_of);

/// For each prediction: its table, and in place of a line the series and how it is taken from that.
std::vector<OutputSource> sources_of(const Predictions& predictions);

}  // namespace kbo
