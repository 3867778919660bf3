#include "python/binding/report.hpp"

#include <cstddef>
#include <span>
#include <string_view>

#include "cli/run_report.hpp"
#include "cli/study_report.hpp"
#include "study/csv.hpp"

namespace kbo::python {

std::string run_report(const Outcome& outcome, const Problem& problem) {
  constexpr std::string_view kDigits = "0123456789abcdef";
  Json arrays = Json::object();
  std::string digits;
  for (const auto& [name, array] :
       outcome.report.arrays({problem.variables, problem.output_names})) {
    arrays.set(name, Json().set("shape", array.shape).set("columns", array.column_names));
    std::size_t place = digits.size();
    digits.resize(place + 2 * sizeof(double) * array.numbers.size());
    for (const std::byte byte : std::as_bytes(std::span(array.numbers))) {
      digits[place++] = kDigits[std::to_integer<std::size_t>(byte) / 16];
      digits[place++] = kDigits[std::to_integer<std::size_t>(byte) % 16];
    }
  }
  return run_json(outcome, problem).set("report", arrays).text() + '\0' + digits;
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
