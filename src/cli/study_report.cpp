#include "cli/study_report.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <set>

#include "cli/json.hpp"
#include "cli/named_values.hpp"
#include "cli/printing.hpp"
#include "methods/methods.hpp"
#include "problem/score.hpp"
#include "study/report_columns.hpp"
#include "study/statistics.hpp"
#include "support/numbers.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

Json parameter_json(const Plan::Column& column, const std::string& text) {
  switch (column.kind) {
    case Option::Kind::flag:
      return text == "true";
    case Option::Kind::integer:
      return parse_unsigned(text) ? Json(parse_unsigned(text)) : Json(parse_integer(text));
    case Option::Kind::real:
    case Option::Kind::list: {
      std::vector<std::optional<double>> numbers;
      for (const std::string_view item : split(text, ',')) numbers.push_back(parse_real(item));
      if (!numbers[0]) return text;
      return numbers.size() == 1 ? Json(numbers[0]) : Json(numbers);
    }
    default:
      return text;
  }
}

/// A setting's run with the least violation and then the best value. Null if none has a point.
const Record* best_run(const Plan& plan, std::int64_t setting, const std::vector<Record>& records) {
  if (plan.names(setting).objectives) return nullptr;
  const double sign = plan.recipe({setting, 0}).settings.maximize ? -1.0 : 1.0;
  const auto score = [sign](const Record& run) {
    return Score{sign * run.best_value, run.is_infeasible() ? run.violation : 0.0};
  };
  const Record* best = nullptr;
  for (const Record& run : records_of(setting, records)) {
    if (!run.best_point.empty() && (best == nullptr || score(run) < score(*best))) best = &run;
  }
  return best;
}

NamedValues values_of(const Record& run, const Report& report, const ProblemNames& names) {
  return {{names.variables, names.outputs},
          run.best_point,
          run.best_outputs,
          std::isnan(run.violation) ? std::nullopt : std::optional(run.violation),
          &report};
}

/// A setting's summary, with the mean of each figure that its runs reported.
std::vector<Statistic> statistics_of(std::span<const Record> runs,
                                     std::span<const double> reference) {
  std::map<std::string, std::pair<double, double>> sums_and_counts;
  for (const Record& run : runs) {
    for (const auto& [name, value] : figure_columns(run.report())) {
      if (std::isnan(value)) continue;
      sums_and_counts[name].first += value;
      sums_and_counts[name].second += 1;
    }
  }
  std::vector<Statistic> statistics = summarise(runs, reference);
  for (const auto& [name, total] : sums_and_counts) {
    statistics.push_back({"mean_" + name, total.first / total.second});
  }
  return statistics;
}

/// Whether there is more to say of a run than the summary does.
bool is_worth_showing(const Record& run, const ProblemNames& names) {
  const auto is_array = [](const ReportEntry& e) { return e.form != ReportEntry::Form::number; };
  return !names.variables.empty() || !names.outputs.empty() || names.has_constraints ||
         std::ranges::any_of(run.report().entries, is_array);
}

/// Empty unless some runs of one method were made by another revision of it than others.
std::string mixed_revisions(const Plan& plan, const std::vector<Record>& records) {
  std::map<Method, std::map<std::int64_t, std::int64_t>> counts;
  for (std::int64_t setting = 0; setting < plan.settings(); ++setting) {
    auto& of_method = counts[plan.recipe({setting, 0}).settings.method];
    for (const Record& record : records_of(setting, records)) ++of_method[record.revision];
  }
  for (const auto& [method, of_method] : counts) {
    if (of_method.size() < 2) continue;
    std::vector<std::string> parts;
    for (const auto& [revision, runs] : of_method) {
      parts.push_back(fmt::format("{} of revision {}", readable_count(runs), revision));
    }
    return fmt::format(
        "the study mixes revisions of {}, which search differently: its runs are {}; start a new "
        "study for figures of one",
        entry_of(method).name, join(parts, " and "));
  }
  return "";
}

/// One of each kind, with the number of runs that had it.
std::vector<Warning> warnings_of(const Plan& plan, const std::vector<Record>& records) {
  std::vector<Warning> warnings;
  const auto add = [&](const std::string& kind, std::int64_t count, std::string_view what,
                       const Record& first, const std::string& text) {
    const std::string setting = plan.describe(first.setting);
    warnings.push_back(
        {kind, fmt::format("{} of {} runs {}; the first, with {}seed {}: {}", count, records.size(),
                           what, setting.empty() ? "" : setting + ", ", first.seed, text)});
  };
  const auto failed = std::ranges::count_if(records, &Record::has_failed);
  if (failed > 0 && failed < std::ssize(records)) {
    const Record& first = *std::ranges::find_if(records, &Record::has_failed);
    add("failed-runs", failed, "failed", first, first.failure);
  }
  if (const auto diverged = std::ranges::count(records, 1, &Record::diverged); diverged > 0) {
    warnings.push_back(
        {"diverged", fmt::format("the swarm diverged in {} of {} runs", diverged, records.size())});
  }
  if (const std::string mixed = mixed_revisions(plan, records); !mixed.empty()) {
    warnings.push_back({"mixed-revisions", mixed});
  }
  std::set<std::string> kinds;
  for (const Record& run : records) {
    for (const Warning& warning : run.warnings) {
      if (!kinds.insert(warning.kind).second) continue;
      const auto count = std::ranges::count_if(records, [&](const Record& other) {
        return std::ranges::count(other.warnings, warning.kind, &Warning::kind) > 0;
      });
      add(warning.kind, count, "had a warning", run, warning.text);
    }
  }
  return warnings;
}

enum class CellFormat { count, rare_count, rate, share, mean, real };

struct TableColumn {
  const char* heading;
  const char* statistic;
  CellFormat form;
};

constexpr std::array<TableColumn, 16> kTable = {{
    {"runs", "runs", CellFormat::count},
    {"failed", "failed_runs", CellFormat::rare_count},
    {"diverged", "diverged_runs", CellFormat::rare_count},
    {"infeasible", "infeasible_runs", CellFormat::rare_count},
    {"success %", "success_rate", CellFormat::rate},
    {"scaled %", "success_rate_scaled", CellFormat::rate},
    {"target %", "target_rate", CellFormat::rate},
    {"to target", "expected_evaluations", CellFormat::count},
    {"near %", "mean_share_near", CellFormat::share},
    {"error", "median_error", CellFormat::real},
    {"value", "value_median", CellFormat::real},
    {"hypervolume", "mean_hypervolume", CellFormat::real},
    {"minima", "mean_minima_found", CellFormat::mean},
    {"steps", "mean_steps", CellFormat::count},
    {"evaluations", "mean_evaluations", CellFormat::count},
    {"particles", "mean_particles", CellFormat::count},
}};

constexpr std::string_view kBlank = "-";

std::string cell_text(const TableColumn& column, const std::vector<Statistic>& statistics) {
  const std::string name = column.statistic;
  const double value = value_of(name, statistics);
  if (std::isnan(value) || (column.form == CellFormat::rare_count && value == 0.0))
    return std::string(kBlank);
  switch (column.form) {
    case CellFormat::rate:
      return fmt::format("{:.4g} ({:.1f}-{:.1f})", 100 * value,
                         100 * value_of(name + "_low", statistics),
                         100 * value_of(name + "_high", statistics));
    case CellFormat::share:
      return fmt::format("{:.4g}", 100 * value);
    case CellFormat::mean:
      return fmt::format("{:.1f}", value);
    case CellFormat::real:
      return fmt::format("{:.{}g}", value, name == "value_median" ? 6 : 2);
    default:
      return readable_count(std::llround(value));
  }
}

void drop_blank_columns(TextRows& rows) {
  for (std::size_t column = rows[0].size(); column-- > 0;) {
    const auto is_blank = [&](const auto& row) { return row[column] == kBlank; };
    if (!std::all_of(rows.begin() + 1, rows.end(), is_blank)) continue;
    for (auto& row : rows) row.erase(row.begin() + static_cast<std::ptrdiff_t>(column));
  }
}

/// The best run of a study that has one setting, if its problem has names.
std::string best_run_text(const Plan& plan, const std::vector<Record>& records) {
  const ProblemNames names = plan.names(0);
  const Record* run = plan.settings() == 1 ? best_run(plan, 0, records) : nullptr;
  if (run == nullptr || !is_worth_showing(*run, names)) return "";
  const Report report = run->report();
  TextRows rows = {
      {"best run", fmt::format("seed {}", run->seed)},
      {"best value", fmt::format("{:.10g}{}", run->best_value, remarks_on("best value", report))}};
  add_named_values(rows, values_of(*run, report, names));
  return "\n" + aligned(rows) + tables_text(values_of(*run, report, names));
}

}  // namespace

Json study_json(const Plan& plan, const StudyState& state) {
  const std::vector<double> reference = common_reference(state.records);
  Json settings = Json::list();
  for (std::int64_t setting = 0; setting < plan.settings(); ++setting) {
    Json parameters = Json::object();
    for (const Plan::Column& column : plan.columns()) {
      parameters.set(column.name, parameter_json(column, column.value_in(setting)));
    }
    Json entry = Json().set("parameters", parameters);
    for (const auto& [name, value, is_count] :
         statistics_of(records_of(setting, state.records), reference)) {
      entry.set(name, is_count && !std::isnan(value) ? Json(static_cast<std::int64_t>(value))
                                                     : Json(value));
    }
    const ProblemNames names = plan.names(setting);
    if (const Record* run = best_run(plan, setting, state.records);
        run != nullptr && is_worth_showing(*run, names)) {
      Json best = Json()
                      .set("seed", run->seed)
                      .set("best_value", run->best_value)
                      .set("best_point", run->best_point);
      add_named_values(best, values_of(*run, run->report(), names));
      entry.set("best", best);
    }
    settings.push(entry);
  }
  const std::int64_t missing = plan.own_runs() - std::ssize(state.records);
  return Json()
      .set("settings", settings)
      .set("finished", missing == 0)
      .set("missing_runs", missing)
      .set("seconds", state.seconds)
      .set("warnings", warnings_json(warnings_of(plan, state.records)));
}

std::string study_table(const Plan& plan, const StudyState& state) {
  const std::vector<double> reference = common_reference(state.records);
  TextRows rows(1);
  for (const Plan::Column& column : plan.columns()) rows[0].push_back(column.name);
  for (const TableColumn& column : kTable) rows[0].emplace_back(column.heading);
  for (std::int64_t setting = 0; setting < plan.settings(); ++setting) {
    std::vector<std::string>& row = rows.emplace_back();
    for (const Plan::Column& column : plan.columns()) {
      const std::string quoted = in_quotes(column.value_in(setting));
      row.push_back(quoted.substr(1, quoted.size() - 2));
    }
    const std::vector<Statistic> statistics =
        statistics_of(records_of(setting, state.records), reference);
    for (const TableColumn& column : kTable) row.push_back(cell_text(column, statistics));
  }
  drop_blank_columns(rows);
  const std::string& shard = plan.spec().shard;
  return fmt::format(
      "{}{} of {} runs{}\n{}Brackets hold 95% intervals. Error and value are medians, and the "
      "rest means.\n",
      shard.empty() ? "" : "shard " + shard + ": ", readable_count(std::ssize(state.records)),
      readable_count(plan.own_runs()),
      state.seconds > 0.0 ? " in " + readable_seconds(state.seconds) : "", aligned(rows));
}

void report_study(const Call& call, const Plan& plan, const StudyState& state) {
  remark_warnings(warnings_of(plan, state.records));
  print(call.json ? study_json(plan, state).text()
                  : study_table(plan, state) + best_run_text(plan, state.records));
}

}  // namespace kbo
