#pragma once

#include <array>
#include <cstddef>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "kbo/settings.hpp"
#include "parallel/communicator.hpp"
#include "support/infinity.hpp"
#include "table/table.hpp"

namespace kbo {

/// A fit's data as the options describe them.
struct FitDataSpec {
  std::vector<std::string> paths{};
  DecimalMark decimal = DecimalMark::automatic;
  MissingValues missing = MissingValues::skip;
  DateOrder dates = DateOrder::automatic;
  /// The texts of --response, --errors, --weights, --series and --match.
  std::vector<std::string> responses{};
  std::vector<std::string> errors{};
  std::vector<std::string> weights{};
  std::string series{};
  std::string match{};
};

/// The values of one response, in the rows that have one label.
struct DataSeries {
  /// The label, the response's column, or LABEL.COLUMN where both are needed to tell it apart.
  std::string name{};
  /// Its word in the column of --series, if there is one.
  std::string label{};
  /// The response's place among those of --response.
  std::size_t response = 0;
  /// Its rows in the files, with those that lack its value.
  std::size_t length = 0;
};

/// The rows that a fit uses, the same on every rank. A row of a file gives one for each response,
/// in turn.
struct FitData {
  /// The columns that a model reads, in its order.
  std::vector<std::string> input_names{};
  Columns inputs{};
  std::string response_name{};
  std::vector<double> response{};
  /// The standard deviation of each response, infinite for a weight of 0. Empty if none were given.
  std::vector<double> errors{};

  /// The words that a model compares columns with. Such a column holds each word's place here.
  std::vector<std::string> words{};

  /// These two are empty for data that no file gave.
  std::vector<DataSeries> series{};
  std::vector<std::size_t> series_of_row{};
  /// For a simulator's tables: each row's value of --match, or else its place in its series.
  std::vector<double> positions{};
  /// Set if those are dates or clock times.
  std::optional<TimeOrigin> origin{};

  /// For messages: each row's file among `paths` and its line there, or else its own name.
  std::vector<std::string> paths{};
  std::vector<std::size_t> files{};
  std::vector<std::size_t> lines{};
  std::vector<std::string> row_names{};

  /// These five are as in DataTable.
  std::size_t rows_skipped = 0;
  std::vector<std::size_t> places{};
  std::vector<Warning> warnings{};
  std::string spare_name{};
  std::vector<double> spare{};

  /// For plots, if a formula reads one column: the model at a point, for other values of that.
  std::function<std::vector<double>(std::span<const double>, std::vector<double>)> model_at{};

  [[nodiscard]] std::size_t rows() const { return response.size(); }
  /// False for a row of weight 0.
  [[nodiscard]] bool counts(std::size_t row) const {
    return errors.empty() || errors[row] < kInfinity;
  }
  /// Such as "row 19 of heads.csv".
  [[nodiscard]] std::string row_name(std::size_t row) const;
  /// With a response of 0 and no deviations, so that a model's residuals are its predictions.
  [[nodiscard]] FitData blank() const;
  /// The inputs, the response and any errors.
  [[nodiscard]] Columns all_columns() const;
  /// A hash of those numbers.
  [[nodiscard]] std::string fingerprint() const;
};

struct FitRequest {
  FitDataSpec data;
  /// Resolved.
  Simd simd;
  /// A simulator's tables will predict them, so a name may be OBSERVED=SIMULATED.
  bool is_for_tables = false;
  /// An optional one that the file lacks is left out of the result.
  std::vector<WantedColumn> inputs{};
  /// Pairs of inputs that the model only compares. If the file has just one of the two, the other
  /// is a word in that column.
  std::vector<std::array<std::size_t, 2>> comparisons{};
  /// Names that the model takes for variables, and so no column may have.
  std::vector<std::string> taken{};
  /// Throws the message for an input that the file lacks.
  std::function<void(const MissingColumn&)> refuse_input{};
};

/// Collective: only the root reads the files. Throws InputError on all ranks.
FitData read_fit_data(const FitRequest& request, const Communicator& ranks);

}  // namespace kbo
