#include "api/run/evaluations.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "engine/budget.hpp"
#include "problem/problem.hpp"
#include "storage/csv_writer.hpp"

namespace kbo {
namespace {

/// Whether the value cannot stand for a lone output, since it is a formula's, such as a likelihood.
bool value_hides_output(const EvaluationTable& table) {
  bool differs = false;
  table.for_each_piece([&](const Records& records) {
    for (std::size_t i = 0; i < records.size(); ++i) {
      const double output = records.outputs(i)[0];
      differs = differs || (std::isfinite(output) && output != records.row(i)[Records::value]);
    }
  });
  return differs;
}

}  // namespace

bool is_standard_column(std::string_view name) {
  return name == "evaluation" || name == "value" || name == "status" || name == "seconds";
}

std::vector<std::string> problem_columns(const Problem& problem, const Records& records) {
  std::vector<std::string> names;
  const auto add = [&](const std::string& name, const char* mark) {
    names.push_back(is_standard_column(name) ? name + mark : name);
  };
  for (std::size_t k = 0; k < records.dim(); ++k) {
    add(variable_name(problem.variables, k), "_variable");
  }
  const std::size_t named = problem.outputs.named;
  if (problem.output_names.empty() && records.outputs() == 1 && named == 1) return names;
  for (const std::string& name : problem.output_names) add(name, "_output");
  for (std::size_t k = problem.output_names.size(); k < records.outputs(); ++k) {
    names.push_back(k < named ? fmt::format("output_{}", k + 1)
                              : fmt::format("row_{}", k - named + 1));
  }
  return names;
}

void write_evaluations_csv(const std::string& path, const EvaluationTable& table,
                           const Problem& problem) {
  constexpr std::array kStatuses = {"ok", "failed", "timeout"};
  std::vector<std::string> names = problem_columns(problem, table.shape());
  if (names.size() == table.shape().dim() && value_hides_output(table)) {
    names.emplace_back(kLoneOutputColumn);
  }
  const std::size_t outputs = names.size() - table.shape().dim();
  write_csv_file(path, [&](CsvWriter& csv) {
    csv.text("evaluation");
    for (const std::string& name : names) csv.text(name);
    for (const char* name : {"value", "status", "seconds"}) csv.text(name);
    csv.end_row();

    Key number = -1;
    table.for_each_piece([&](const Records& records) {
      for (std::size_t i = 0; i < records.size(); ++i) {
        const std::span<const double> row = records.row(i);
        number = records.key_of(i) < kClosingKeys ? records.key_of(i) : number + 1;
        csv.number(number);
        for (std::size_t k = 0; k < records.dim(); ++k) {
          const double value = records.point(i)[k];
          if (problem.variables.empty() || !problem.variables[k].is_discrete()) {
            csv.number(value);
          } else {
            csv.text(value_text(problem.variables, k, value));
          }
        }
        for (const double output : records.outputs(i).first(outputs)) csv.number(output);
        csv.number(row[Records::value]);
        csv.text(kStatuses.at(static_cast<std::size_t>(row[Records::status])));
        csv.number(row[Records::seconds]);
        csv.end_row();
      }
    });
  });
}

}  // namespace kbo
