#include "api/run/result_store.hpp"

#include <cmath>
#include <limits>

#include "engine/job.hpp"
#include "engine/report_store.hpp"
#include "methods/estimate/fit_report.hpp"
#include "methods/estimate/fit_store.hpp"
#include "methods/optimize/minima_report.hpp"

namespace kbo {
namespace {

template <class Visit>
void for_each_figure(Visit visit) {
  visit("best_value", &Summary::best_value);
  visit("steps", &Summary::steps);
  visit("evaluations", &Summary::evaluations);
  visit("failed_evaluations", &Summary::failed_evaluations);
  visit("mean_particles", &Summary::mean_particles);
  visit("seed", &Summary::seed);
  visit("seconds", &Summary::seconds);
}

/// Releases up to 1.1 stored no layout, and knew only these entries.
Report layout_of_release_1_1(const FileReader& file, std::size_t dim) {
  Report layout;
  if (file.find("/result", "best_value_error")) report_value_error(layout, 0.0);
  if (file.has("/result/fit")) {
    // The text of the fit's rows holds these two counts.
    const auto count = [&](const char* name) {
      return file.get<std::int64_t>("/result/fit", name);
    };
    report_fit(layout, {.rows_skipped = count("rows_skipped"),
                        .degrees_of_freedom = count("degrees_of_freedom"),
                        .standard_errors = std::vector<double>(dim)});
  }
  if (file.has("/result/minima")) report_minima(layout, {}, dim);
  if (file.find("/result", "busy_share")) report_busy_share(layout, 0.0);
  return layout;
}

}  // namespace

void write_warnings(FileWriter& file, const std::string& group,
                    const std::vector<Warning>& warnings) {
  if (warnings.empty()) return;
  std::vector<std::string> kinds;
  std::vector<std::string> texts;
  for (const Warning& warning : warnings) {
    kinds.push_back(warning.kind);
    texts.push_back(warning.text);
  }
  file.write_texts(group + "/warnings/kind", kinds);
  file.write_texts(group + "/warnings/text", texts);
}

std::vector<Warning> read_warnings(const FileReader& file, const std::string& group) {
  std::vector<Warning> warnings;
  if (!file.has(group + "/warnings")) return warnings;
  const std::vector<std::string> texts = file.read_texts(group + "/warnings/text");
  for (const std::string& kind : file.read_texts(group + "/warnings/kind")) {
    warnings.push_back({kind, texts.at(warnings.size())});
  }
  return warnings;
}

void write_outcome(FileWriter& file, const Outcome& outcome, const Problem& problem) {
  const auto summary = file.ranks().broadcast<Summary>(outcome);
  for_each_figure(
      [&](const char* name, auto member) { file.set("/result", name, summary.*member); });
  file.set("/result", "consensus_value",
           summary.consensus_value.value_or(std::numeric_limits<double>::quiet_NaN()));
  file.set("/result", "stop_reason", std::string(to_string(summary.stop_reason)));
  file.set("/result", "diverged", std::int64_t{summary.diverged ? 1 : 0});
  if (const auto error = error_of(outcome.consensus_point, problem)) {
    file.set("/result", "error", error->own);
    file.set("/result", "error_scaled", error->scaled);
  }
  file.write("/result/best_point", outcome.best_point);
  file.write("/result/consensus_point", outcome.consensus_point);
  if (!outcome.best_outputs.empty()) file.write("/result/best_outputs", outcome.best_outputs);
  if (outcome.violation) file.set("/result", "violation", *outcome.violation);
  write_report(file, "/result", outcome.report);
  if (problem.data && outcome.report.find("fit/rows") != nullptr) {
    write_fitted_data(file, *problem.data, outcome.best_point);
  }
  write_warnings(file, "/result", outcome.warnings);
}

std::optional<Outcome> read_outcome(const FileReader& file) {
  if (!file.has("/result")) return std::nullopt;
  Outcome outcome;
  for_each_figure([&]<class T>(const char* name, T Summary::*member) {
    outcome.*member = file.get<T>("/result", name);
  });
  const auto consensus_value = file.get<double>("/result", "consensus_value");
  if (!std::isnan(consensus_value)) outcome.consensus_value = consensus_value;
  outcome.stop_reason = stop_reason_named(file.get<std::string>("/result", "stop_reason"));
  outcome.diverged = file.get<std::int64_t>("/result", "diverged") != 0;
  outcome.best_point = file.read<double>("/result/best_point");
  outcome.consensus_point = file.read<double>("/result/consensus_point");
  if (file.has("/result/best_outputs")) {
    outcome.best_outputs = file.read<double>("/result/best_outputs");
  }
  if (file.find("/result", "violation"))
    outcome.violation = file.get<double>("/result", "violation");
  const std::optional<Report> report = read_report(file, "/result");
  outcome.report =
      report ? *report
             : read_report(file, "/result", layout_of_release_1_1(file, outcome.best_point.size()));
  outcome.warnings = read_warnings(file, "/result");
  return outcome;
}

}  // namespace kbo
