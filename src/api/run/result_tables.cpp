#include "api/run/result_tables.hpp"

#include "api/run/evaluations.hpp"
#include "kbo/error.hpp"
#include "methods/estimate/fit_store.hpp"
#include "problem/problem.hpp"
#include "storage/csv_writer.hpp"

namespace kbo {

void check_tables(const Settings& settings, const Problem& problem) {
  if (!settings.fit_csv.empty() && !(problem.data && problem.error_model)) {
    throw InputError("fit-csv needs a fit to data; give --data or --pest");
  }
}

bool is_own_table(std::string_view option, const std::string& path) {
  return file_starts_with(path, option == "csv" ? "evaluation," : "row,");
}

void write_result_table(std::string_view option, const std::string& path,
                        const EvaluationTable& evaluations, const Outcome& outcome,
                        const Problem& problem) {
  if (option == "csv") return write_evaluations_csv(path, evaluations, problem);
  write_csv_file(path, [&](CsvWriter& csv) { write_fit_table(csv, *problem.data, outcome.report); });
}

}  // namespace kbo
