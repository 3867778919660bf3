#include "api/run/run_store.hpp"

#include <cmath>

#include "api/run/format_1.hpp"
#include "engine/job.hpp"
#include "engine/ledger.hpp"
#include "engine/loop.hpp"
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

}  // namespace kbo
