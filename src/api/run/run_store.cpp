#include "api/run/run_store.hpp"

#include <cmath>
#include <limits>

#include "api/run/format_1.hpp"
#include "engine/job.hpp"
#include "engine/ledger.hpp"
#include "engine/loop.hpp"
#include "methods/estimate/fit_store.hpp"
#include "methods/methods.hpp"
#include "storage/swarm_store.hpp"

namespace kbo {
namespace {

// Each list of fields serves both writing and reading.

template <class Visit>
void for_each_history_column(Visit visit) {
  visit("/history/step", &HistoryRow::step);
  visit("/history/evaluations", &HistoryRow::evaluations);
  visit("/history/particles", &HistoryRow::particles);
  visit("/history/best_value", &HistoryRow::best_value);
  visit("/history/swarm_value", &HistoryRow::swarm_value);
  visit("/history/spread", &HistoryRow::spread);
}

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

History read_history(const FileReader& file) {
  History history;
  history.every = file.get<std::int64_t>("/history", "every");
  for_each_history_column([&]<class T>(const char* name, T HistoryRow::*member) {
    const std::vector<T> column = file.read<T>(name);
    history.rows.resize(column.size());
    for (std::size_t i = 0; i < column.size(); ++i) history.rows[i].*member = column[i];
  });
  return history;
}

FieldSet read_run_fields(const FileReader& file) {
  const bool is_format_1 = file.get<std::int64_t>("/", "format_version") == 1;
  return is_format_1 ? fields_of_format_1(file) : read_fields(file, "/state");
}

double sign_in(const FileReader& file) {
  return file.get<std::int64_t>("/settings", "maximize") != 0 ? -1.0 : 1.0;
}

void write_minima(FileWriter& file, const std::vector<FoundMinimum>& minima, std::size_t dim) {
  std::vector<double> values;
  std::vector<double> points;
  for (const FoundMinimum& minimum : minima) {
    values.push_back(minimum.value);
    points.insert(points.end(), minimum.point.begin(), minimum.point.end());
  }
  file.write("/result/minima/value", values);
  file.write("/result/minima/point", points, {minima.size(), dim});
}

std::vector<FoundMinimum> read_minima(const FileReader& file) {
  std::vector<FoundMinimum> minima;
  for (const double value : file.read<double>("/result/minima/value")) {
    minima.push_back({value, file.read<double>("/result/minima/point", {minima.size(), 1})});
  }
  return minima;
}

/// A search that cannot be replayed goes on from all that its last ending reported.
void absorb_ending(const FileReader& file, FieldSet& set) {
  const std::optional<Outcome> outcome = read_outcome(file);
  if (!outcome) return;
  std::erase_if(set, [](const auto& field) { return field.first.starts_with("ending/"); });
  set["next_key"] = std::get<std::int64_t>(set["next_key"]) + outcome->evaluations -
                    std::get<std::int64_t>(set["evaluations"]);
  set["evaluations"] = outcome->evaluations;
  set["failed_evaluations"] = outcome->failed_evaluations;
  Finding best{{sign_in(file) * outcome->best_value, outcome->violation.value_or(0.0)},
               outcome->best_point,
               outcome->best_outputs};
  best.state(Fields::saving(set));
}

}  // namespace

void write_run(FileWriter& file, const Loop& loop, const Swarm& particles) {
  file.set("/", "method_revision", entry_of(loop.setup().settings.method).revision);
  write_fields(file, "/state", loop.fields());
  const History& history = loop.history();
  file.set("/history", "every", history.every);
  for_each_history_column([&]<class T>(const char* name, T HistoryRow::*member) {
    std::vector<T> column;
    column.reserve(history.rows.size());
    for (const HistoryRow& row : history.rows) column.push_back(row.*member);
    file.write(name, column);
  });
  if (particles.particles() > 0) write_swarm(file, "/particles", particles);
}

std::int64_t read_revision(const FileReader& file) {
  return file.find("/", "method_revision") ? file.get<std::int64_t>("/", "method_revision") : 1;
}

void load_run(const FileReader& file, Loop& loop) {
  LoopState state{read_run_fields(file), read_history(file), {}};
  if (file.has("/particles")) state.particles = read_swarm(file, "/particles", loop.setup().ranks);
  const bool is_same_revision =
      read_revision(file) == entry_of(loop.setup().settings.method).revision;
  if (!is_same_revision) absorb_ending(file, state.fields);
  loop.load(std::move(state), is_same_revision);
}

Outcome read_standing(const FileReader& file) {
  const FieldSet set = read_run_fields(file);
  const Fields fields = Fields::loading(set);
  Counters counters;
  Finding best;
  Key next_key = 0;
  counters.state(fields);
  best.state(fields);
  fields("next_key", next_key);

  Records ahead;
  read_ledger(ledger_folder(resolve_path(file.path())), file.get<std::uint64_t>("/", "run_id"),
              ahead, next_key);
  ahead.put_in_order();
  const double sign = sign_in(file);
  const std::size_t named_outputs =
      file.has("/problem/outputs") ? file.shape("/problem/outputs").at(0) : 0;
  for (std::size_t i = 0; i < ahead.size(); ++i) {
    const std::span<const double> row = ahead.row(i);
    const Score score{sign * row[Records::value], row[Records::violation]};
    const bool has_failed = row[Records::status] != 0.0;
    counters.evaluations += 1;
    counters.failed_evaluations += has_failed ? 1 : 0;
    counters.seconds = std::max(counters.seconds, row[Records::start] + row[Records::seconds]);
    if (has_failed || !(score < best.score)) continue;
    const auto outputs = ahead.outputs(i).first(named_outputs);
    best = {
        score, {ahead.point(i).begin(), ahead.point(i).end()}, {outputs.begin(), outputs.end()}};
  }

  Outcome outcome;
  outcome.best_value = sign * best.score.energy;
  outcome.best_point = best.point;
  outcome.best_outputs = best.outputs;
  if (best.score.has_value() && !best.score.is_feasible()) outcome.violation = best.score.violation;
  outcome.steps = std::max<std::int64_t>(counters.step, 0);
  outcome.evaluations = counters.evaluations;
  outcome.failed_evaluations = counters.failed_evaluations;
  outcome.seconds = counters.seconds;
  return outcome;
}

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
  if (outcome.busy_share) file.set("/result", "busy_share", *outcome.busy_share);
  if (outcome.best_value_error) file.set("/result", "best_value_error", *outcome.best_value_error);
  if (outcome.fit) write_fit(file, *outcome.fit, problem, outcome.best_point);
  if (outcome.minima) write_minima(file, *outcome.minima, outcome.best_point.size());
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
  for (auto [name, figure] : {std::pair{"violation", &outcome.violation},
                              {"busy_share", &outcome.busy_share},
                              {"best_value_error", &outcome.best_value_error}}) {
    if (file.find("/result", name)) *figure = file.get<double>("/result", name);
  }
  outcome.fit = read_fit(file);
  if (file.has("/result/minima")) outcome.minima = read_minima(file);
  outcome.warnings = read_warnings(file, "/result");
  return outcome;
}

}  // namespace kbo
