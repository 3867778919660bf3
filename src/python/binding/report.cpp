#include "python/binding/report.hpp"

#include "cli/run_report.hpp"
#include "cli/study_report.hpp"
#include "study/csv.hpp"

namespace kbo::python {

std::string run_report(const Outcome& outcome, const Problem& problem) {
  Json arrays = Json::object();
  for (const auto& [name, array] :
       outcome.report.arrays({problem.variables, problem.output_names})) {
    Json columns = Json::list();
    for (const std::string& column : array.column_names) columns.push(column);
    arrays.set(
        name,
        Json().set("numbers", array.numbers).set("shape", array.shape).set("columns", columns));
  }
  return run_json(outcome, problem).set("report", arrays).text();
}

std::string study_report(const Plan& plan, const StudyState& state) {
  Json points = Json::list();
  for (const Record& record : state.records) points.push(record.best_point);
  return study_json(plan, state)
      .set("runs", csv_text(CsvRows::runs, plan, state.records))
      .set("summary", csv_text(CsvRows::settings, plan, state.records))
      .set("best_points", points)
      .set("table", study_table(plan, state))
      .text();
}

}  // namespace kbo::python
