#include "study/csv.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <set>
#include <utility>

#include "storage/csv_writer.hpp"
#include "study/report_columns.hpp"
#include "study/statistics.hpp"
#include "support/numbers.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

void write_parameters(CsvWriter& csv, const Plan& plan, std::int64_t setting) {
  for (const Plan::Column& column : plan.columns()) csv.text(column.value_in(setting));
}

std::vector<std::string> usual_columns(CsvRows rows, const Plan& plan) {
  std::vector<std::string> names;
  for (const Plan::Column& column : plan.columns()) {
    names.push_back(column.name);
    // These two options must not share their names with a run's own figures.
    if (column.name == "steps") names.back() = "max-steps";
    if (column.name == "seed") names.back() = "first-seed";
  }
  if (rows == CsvRows::runs) {
    for_each_column([&](const char* name, auto /*member*/) { names.emplace_back(name); });
    names.insert(names.end(), {"stop_reason", "failure"});
  } else {
    names.emplace_back("setting");
    for (const Statistic& statistic : summarise({})) names.push_back(statistic.name);
  }
  return names;
}

/// The columns that a problem adds to each run: its violation, variables, outputs and report.
class NamedColumns {
 public:
  NamedColumns(const Plan& plan, const std::vector<Record>& records) : plan_(&plan) {
    for (std::int64_t setting = 0; setting < plan.settings(); ++setting) {
      const ProblemNames names = plan.names(setting);
      has_constraints_ |= names.has_constraints;
      for (const Variable& variable : names.variables) {
        if (names.variables.size() <= kLargestKeptPoint) add(variable.name);
      }
      for (const std::string& output : names.outputs) {
        if (names.outputs.size() <= kLargestKeptPoint) add(output);
      }
      for (const Record& run : records_of(setting, records)) {
        const Report report = run.report();
        for (const auto& column : figure_columns(report)) figures_.insert(column.first);
        for (const auto& column : indexed_columns(report, {names.variables, names.outputs})) {
          add(column.first);
        }
      }
    }
  }

  /// A name that another column has already gets "best_" in front.
  void append_to(std::vector<std::string>& header) const {
    if (has_constraints_) header.insert(header.end(), {"feasible", "violation"});
    header.insert(header.end(), figures_.begin(), figures_.end());
    const std::size_t first = header.size();
    header.resize(first + places_.size());
    for (const auto& [name, place] : places_) {
      std::string free = name;
      while (std::ranges::count(header, free) > 0 || (free != name && places_.contains(free))) {
        free.insert(0, "best_");
      }
      header[first + place] = free;
    }
  }

  void write(CsvWriter& csv, const Record& record) {
    if (has_constraints_) {
      csv.number(std::isnan(record.violation) ? kUnknown : record.is_infeasible() ? 0.0 : 1.0);
      csv.number(record.violation);
    }
    const Report report = record.report();
    const NamedNumbers own = figure_columns(report);
    for (const std::string& name : figures_) {
      const auto found = std::ranges::find(own, name, &NamedNumbers::value_type::first);
      csv.number(found == own.end() ? kUnknown : found->second);
    }
    if (places_.empty()) return;
    if (std::exchange(setting_, record.setting) != record.setting) names_ = plan_->names(setting_);
    std::vector<std::string> fields(places_.size());
    for (std::size_t k = 0; k < std::min(record.best_point.size(), names_.variables.size()); ++k) {
      fields[places_.at(names_.variables[k].name)] =
          value_text(names_.variables, k, record.best_point[k]);
    }
    for (std::size_t j = 0; j < std::min(record.best_outputs.size(), names_.outputs.size()); ++j) {
      fields[places_.at(names_.outputs[j])] = format_real(record.best_outputs[j]);
    }
    for (const auto& [name, value] : indexed_columns(report, {names_.variables, names_.outputs})) {
      if (!std::isnan(value)) fields[places_.at(name)] = format_real(value);
    }
    for (const std::string& field : fields) csv.text(field);
  }

 private:
  void add(const std::string& name) { places_.emplace(name, places_.size()); }

  const Plan* plan_;
  bool has_constraints_ = false;
  std::set<std::string> figures_;
  std::map<std::string, std::size_t> places_;
  /// The latest record's setting, and its names.
  std::int64_t setting_ = -1;
  ProblemNames names_;
};

void write_header(CsvWriter& csv, const std::vector<std::string>& names) {
  for (const std::string& name : names) csv.text(name);
  csv.end_row();
}

void write_runs(CsvWriter& csv, const Plan& plan, const std::vector<Record>& records) {
  std::vector<std::string> header = usual_columns(CsvRows::runs, plan);
  NamedColumns named(plan, records);
  named.append_to(header);
  write_header(csv, header);
  for (const Record& record : records) {
    write_parameters(csv, plan, record.setting);
    for_each_column([&](const char* /*name*/, auto member) { csv.number(record.*member); });
    csv.text(record.stop_reason);
    csv.text(record.failure);
    named.write(csv, record);
    csv.end_row();
  }
}

void write_summary(CsvWriter& csv, const Plan& plan, const std::vector<Record>& records) {
  const std::vector<double> reference = common_reference(records);
  std::vector<std::string> names = usual_columns(CsvRows::settings, plan);
  const std::vector<Statistic> all = summarise({}, reference);
  for (std::size_t i = summarise({}).size(); i < all.size(); ++i) names.push_back(all[i].name);
  write_header(csv, names);
  for (std::int64_t setting = 0; setting < plan.settings(); ++setting) {
    write_parameters(csv, plan, setting);
    csv.number(setting);
    for (const Statistic& statistic : summarise(records_of(setting, records), reference)) {
      csv.number(statistic.value);
    }
    csv.end_row();
  }
}

}  // namespace

void write_csv(const std::string& path, CsvRows rows, const Plan& plan,
               const std::vector<Record>& records) {
  write_csv_file(path, [&](CsvWriter& csv) {
    (rows == CsvRows::runs ? write_runs : write_summary)(csv, plan, records);
  });
}

std::string csv_text(CsvRows rows, const Plan& plan, const std::vector<Record>& records) {
  CsvWriter csv;
  (rows == CsvRows::runs ? write_runs : write_summary)(csv, plan, records);
  return csv.contents();
}

bool has_csv_header(const std::string& path, CsvRows rows, const Plan& plan) {
  // A file of an earlier release has fewer columns at its end.
  std::vector<std::string> names = usual_columns(rows, plan);
  names.erase(std::ranges::find(names, "infeasible_runs"), names.end());
  return file_starts_with(path, join(names, ","));
}

}  // namespace kbo
