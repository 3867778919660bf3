#include "api/run/evaluations.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "engine/ledger.hpp"
#include "problem/problem.hpp"
#include "storage/csv_writer.hpp"
#include "storage/file_reader.hpp"
#include "storage/file_writer.hpp"

namespace kbo {
namespace {

constexpr const char* kEvaluationPoints = "/evaluations/points";
constexpr const char* kEvaluationOutputs = "/evaluations/outputs";

/// Calls `visit(dataset, first column, columns, T())`, where T is the type in the file.
template <class Visit>
void for_each_dataset(const Records& records, Visit visit) {
  visit("/evaluations/key", Records::key, 0, std::int64_t());
  visit("/evaluations/status", Records::status, 0, std::int64_t());
  visit("/evaluations/worker", Records::worker, 0, std::int64_t());
  visit("/evaluations/start", Records::start, 0, 0.0);
  visit("/evaluations/seconds", Records::seconds, 0, 0.0);
  visit("/evaluations/value", Records::value, 0, 0.0);
  visit("/evaluations/violation", Records::violation, 0, 0.0);
  visit(kEvaluationPoints, Records::kColumns, records.dim(), 0.0);
  visit(kEvaluationOutputs, Records::kColumns + records.dim(), records.outputs(), 0.0);
}

}  // namespace

void write_evaluations(FileWriter& file, const Records& records) {
  const std::size_t rows = file.ranks().broadcast(records.size());
  for_each_dataset(
      records, [&]<class T>(const char* name, std::size_t first, std::size_t columns, T) {
        const std::size_t width = std::max<std::size_t>(columns, 1);
        const auto table = file.create<T>(name, columns == 0 ? Shape{rows} : Shape{rows, columns});
        const std::size_t piece = rows_per_piece(width * sizeof(T));
        for (std::size_t done = 0; done < rows; done += piece) {
          const RowRange range{done, file.ranks().is_root() ? std::min(piece, rows - done) : 0};
          std::vector<T> numbers;
          for (std::size_t i = done; i < done + range.count; ++i) {
            for (const double number : records.row(i).subspan(first, width)) {
              numbers.push_back(static_cast<T>(number));
            }
          }
          file.write_rows(table, {range}, numbers.data());
        }
      });
}

void read_evaluations(const FileReader& file, Records& records) {
  if (!file.has("/evaluations")) return;
  const Shape points = file.shape(kEvaluationPoints);
  if (records.dim() == 0) records = Records(points.at(1), file.shape(kEvaluationOutputs).at(1));
  const std::size_t rows = points.at(0);
  const std::size_t before = records.size();
  records.reserve(before + rows);
  for (std::size_t i = 0; i < rows; ++i) records.add();
  for_each_dataset(
      records, [&]<class T>(const char* name, std::size_t first, std::size_t columns, T) {
        const std::size_t width = std::max<std::size_t>(columns, 1);
        const std::size_t piece = rows_per_piece(width * sizeof(T));
        for (std::size_t done = 0; done < rows; done += piece) {
          const std::vector<T> numbers = file.read<T>(name, {done, std::min(piece, rows - done)});
          for (std::size_t at = 0; at < numbers.size(); ++at) {
            records.row(before + done + at / width)[first + at % width] =
                static_cast<double>(numbers[at]);
          }
        }
      });
}

Records evaluations_of_run(const FileReader& file) {
  Records records;
  read_evaluations(file, records);
  read_ledger(ledger_folder(resolve_path(file.path())), file.get<std::uint64_t>("/", "run_id"),
              records);
  records.put_in_order();
  return records;
}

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

void write_evaluations_csv(const std::string& path, const Records& records,
                           const Problem& problem) {
  constexpr std::array kStatuses = {"ok", "failed", "timeout"};
  const std::vector<std::string> names = problem_columns(problem, records);
  const std::size_t outputs = names.size() - records.dim();
  write_csv_file(path, [&](CsvWriter& csv) {
    csv.text("evaluation");
    for (const std::string& name : names) csv.text(name);
    for (const char* name : {"value", "status", "seconds"}) csv.text(name);
    csv.end_row();

    Key number = -1;
    for (std::size_t i = 0; i < records.size(); ++i) {
      const std::span<const double> row = records.row(i);
      number = records.key_of(i) < kEpilogueKeys ? records.key_of(i) : number + 1;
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
}

}  // namespace kbo
