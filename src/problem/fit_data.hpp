#pragma once

#include <cstddef>
#include <functional>
#include <span>
#include <string>
#include <vector>

#include "parallel/communicator.hpp"
#include "table/table.hpp"

namespace kbo {

/// The rows that a fit uses, the same on every rank.
struct FitData {
  /// The columns that a model reads, in its order.
  std::vector<std::string> input_names{};
  Columns inputs{};
  std::string response_name{};
  std::vector<double> response{};
  /// The standard deviation of each response. Empty if none were given.
  std::vector<double> errors{};

  /// These five are as in DataTable.
  std::size_t rows_skipped = 0;
  std::vector<std::size_t> places{};
  std::vector<Warning> warnings{};
  std::string spare_name{};
  std::vector<double> spare{};

  /// For plots, if a formula reads one column: the model at a point, for other values of that.
  std::function<std::vector<double>(std::span<const double>, std::vector<double>)> model_at{};

  [[nodiscard]] std::size_t rows() const { return response.size(); }
  /// The inputs, the response and any errors.
  [[nodiscard]] Columns all_columns() const;
  /// A hash of those numbers.
  [[nodiscard]] std::string fingerprint() const;
};

struct FitRequest {
  DataFile file;
  std::string response;
  /// Empty for none.
  std::string errors;
  /// An optional one that the file lacks is left out of the result.
  std::vector<WantedColumn> inputs{};
  /// Names that the model takes for variables, and so no column may have.
  std::vector<std::string> taken{};
  /// Throws the message for an input that the file lacks.
  std::function<void(const MissingColumn&)> refuse_input{};
};

/// Collective: only the root reads the file. Throws InputError on all ranks.
FitData read_fit_data(const FitRequest& request, const Communicator& ranks);

}  // namespace kbo
