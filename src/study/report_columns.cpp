#include "study/report_columns.hpp"

#include <algorithm>
#include <cmath>
#include <map>

namespace kbo {
namespace {

std::string column_name(const ReportEntry& entry) {
  const std::string& own = entry.style.study_column;
  return own.empty() ? entry.name.substr(entry.name.rfind('/') + 1) : own;
}

/// Row after row, each with the numbers of all columns.
std::vector<double> rows_of_table(const ReportEntry& table) {
  std::vector<double> numbers;
  for (std::size_t row = 0; row < table.rows(); ++row) {
    for (const ReportEntry& column : table.columns) {
      numbers.insert(numbers.end(), column.row(row).begin(), column.row(row).end());
    }
  }
  return numbers;
}

struct RunsDataset {
  bool is_one_number = false;
  bool is_count = false;
  std::vector<std::vector<double>> rows;
};

void write_dataset(FileWriter& file, const std::string& name, const RunsDataset& dataset) {
  const auto& rows = dataset.rows;
  if (!dataset.is_one_number) {
    return write_padded_rows(file, name, rows.size(), [&](auto i) { return std::span(rows[i]); });
  }
  std::vector<double> column;
  column.reserve(rows.size());
  for (const auto& row : rows) column.push_back(row.empty() ? kUnknown : row[0]);
  if (dataset.is_count && std::ranges::none_of(column, [](double x) { return std::isnan(x); })) {
    return file.write(name, std::vector<std::int64_t>(column.begin(), column.end()));
  }
  file.write(name, column);
}

}  // namespace

Report kept_by_study(Report report, bool keeps_arrays) {
  const std::size_t most = keeps_arrays ? kMostKeptNumbers : 0;
  // Fronts are compared only at the end, when all of them have set the reference point.
  const auto is_front = [](const ReportEntry& entry) { return entry.name == "front_costs"; };
  std::erase_if(report.entries,
                [&](const auto& e) { return e.style.reach < Reach::study_file && !is_front(e); });
  for (ReportEntry& entry : report.entries) {
    if (is_front(entry)) continue;
    if (entry.form == ReportEntry::Form::list && entry.numbers.size() > most) entry.numbers.clear();
    if (entry.form != ReportEntry::Form::table) continue;
    const std::size_t rows = std::min(entry.rows(), most / fields_of(entry, {}).size());
    for (ReportEntry& column : entry.columns) {
      column.numbers.resize(rows * std::max<std::size_t>(column.style.width, 1));
    }
  }
  return report;
}

NamedNumbers figure_columns(const Report& report) {
  NamedNumbers columns;
  for (const ReportEntry& entry : report.entries) {
    if (entry.style.reach < Reach::study_columns || entry.has_names()) continue;
    if (entry.form == ReportEntry::Form::list) continue;
    const char* ending = entry.form == ReportEntry::Form::table ? "_found" : "";
    columns.emplace_back(column_name(entry) + ending, entry.numbers.at(0));
  }
  return columns;
}

NamedNumbers indexed_columns(const Report& report, const ResultNames& names) {
  NamedNumbers columns;
  for (const ReportEntry& entry : report.entries) {
    if (entry.style.reach < Reach::study_columns || !entry.has_names()) continue;
    const std::vector<TableField> fields = fields_of(entry, names);
    for (std::size_t row = 0; entry.style.width == 0 && row < entry.rows(); ++row) {
      // The dot keeps these apart from all names of variables and outputs.
      const std::string name = entry.name_of(row, names) + "." + column_name(entry);
      if (fields.empty()) columns.emplace_back(name, entry.numbers[row]);
      for (const TableField& field : fields) {
        columns.emplace_back(name + "." + field.heading, field.in_row(row));
      }
    }
  }
  return columns;
}

void write_report_datasets(FileWriter& file, const std::vector<Record>& records) {
  // A fit's figures have a group of their own, with a row only for the runs that have them.
  constexpr std::string_view kOfFit = "fit/";
  std::vector<std::int64_t> fitted;
  std::map<std::string, RunsDataset> datasets;
  for (std::size_t run = 0; run < records.size(); ++run) {
    const Report report = records[run].report();
    for (const ReportEntry& entry : report.entries) {
      const bool is_of_fit = entry.name.starts_with(kOfFit);
      if (is_of_fit && (fitted.empty() || std::cmp_not_equal(fitted.back(), run))) {
        fitted.push_back(static_cast<std::int64_t>(run));
      }
      const std::string name =
          is_of_fit ? "/fits/" + entry.name.substr(kOfFit.size()) : "/runs/" + entry.name;
      const auto put = [&](const std::string& path, bool is_one_number, std::vector<double> row) {
        RunsDataset& dataset = datasets[path];
        dataset.is_one_number = is_one_number;
        dataset.is_count = entry.style.kind == FigureKind::count;
        dataset.rows.resize(is_of_fit ? fitted.size() : run + 1);
        dataset.rows.back() = std::move(row);
      };
      const bool is_table = entry.form == ReportEntry::Form::table;
      if (is_table) put(name, false, rows_of_table(entry));
      put(is_table ? name + "_found" : name, entry.form != ReportEntry::Form::list, entry.numbers);
    }
  }
  if (!fitted.empty()) file.write("/fits/row", fitted);
  for (auto& [name, dataset] : datasets) {
    dataset.rows.resize(name.starts_with("/fits/") ? fitted.size() : records.size());
    write_dataset(file, name, dataset);
  }
}

void write_padded_rows(FileWriter& file, const std::string& name, std::size_t rows,
                       const std::function<std::span<const double>(std::size_t)>& row_at) {
  std::size_t width = 0;
  for (std::size_t row = 0; row < rows; ++row) width = std::max(width, row_at(row).size());
  if (width == 0) return;
  const auto table = file.create<double>(name, {rows, width});
  const std::size_t piece = rows_per_piece(width * sizeof(double));
  for (std::size_t first = 0; first < rows; first += piece) {
    const std::size_t count = std::min(piece, rows - first);
    std::vector<double> numbers(count * width, kUnknown);
    for (std::size_t row = 0; row < count; ++row) {
      std::ranges::copy(row_at(first + row), &numbers[row * width]);
    }
    file.write_rows(table, {{first, count}}, numbers.data());
  }
}

}  // namespace kbo
