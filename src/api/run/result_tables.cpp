#include "api/run/result_tables.hpp"

#include "api/run/evaluations.hpp"
#include "kbo/error.hpp"
#include "methods/estimate/fit_store.hpp"
#include "problem/problem.hpp"
#include "simulator/pest/results.hpp"
#include "storage/csv_writer.hpp"

namespace kbo {

void check_tables(const Settings& settings, const Problem& problem) {
  if (!settings.fit_csv.empty() && !(problem.data && problem.error_model)) {
    throw InputError("fit-csv needs a fit to data; give --data or --pest");
  }
  if (!settings.front_csv.empty() && !problem.objectives) {
    throw InputError("front-csv needs a front; give --objectives");
  }
}

void write_pest_files(const PestCase& pest, Question question, const Outcome& outcome) {
  if (question == Question::run && !outcome.best_outputs.empty()) {
    write_pest_results(pest, outcome.best_point, outcome.best_outputs);
  }
  const Report& report = outcome.report;
  const std::size_t last = std::max<std::size_t>(report.numbers("misfit_history").size(), 2) - 1;
  for (const auto& [name, iteration] :
       {std::pair<std::string, std::size_t>{"prior_samples", 0}, {"samples", last}}) {
    if (report.find(name) == nullptr) continue;
    write_pest_ensemble(pest, iteration, report.numbers(name + "/point"),
                        report.numbers(name + "/outputs"));
  }
}

bool is_own_table(std::string_view option, const std::string& path) {
  if (option == "csv") return file_starts_with(path, "evaluation,");
  return file_starts_with(path, option == "samples-csv" ? "draw," : "row,");
}

void write_result_table(std::string_view option, const std::string& path,
                        const EvaluationTable& evaluations, const Outcome& outcome,
                        const Problem& problem) {
  if (option == "csv") return write_evaluations_csv(path, evaluations, problem);
  write_csv_file(path, [&](CsvWriter& csv) {
    if (option == "fit-csv") return write_fit_table(csv, *problem.data, outcome.report);
    const bool is_front = option == "front-csv";
    if (const ReportEntry* table = outcome.report.find(is_front ? "front" : "samples")) {
      write_table(csv, *table, {problem.variables, problem.output_names},
                  is_front ? "row" : "draw");
    }
  });
}

}  // namespace kbo
