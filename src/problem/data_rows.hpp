#pragma once

#include <optional>
#include <string>
#include <vector>

#include "problem/column_formula.hpp"
#include "problem/fit_data.hpp"

namespace kbo {

/// A fit's files as they were read. The responses' columns follow those of the request's inputs.
struct FitTables {
  std::vector<DataTable> tables;
  std::vector<std::string> responses;
  std::vector<ColumnFormula> errors;
  std::vector<ColumnFormula> weights;
  // Places among the columns: of --series, of --match, and of the inputs that the files have.
  std::optional<std::size_t> series;
  std::optional<std::size_t> match;
  std::vector<std::size_t> inputs;
};

/// Gives `data`, which has its words, a row for each response in each row of the tables. Throws
/// InputError.
void stack_rows(const FitRequest& request, const FitTables& fit, FitData& data);

}  // namespace kbo
