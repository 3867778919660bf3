#include "api/run/run_store.hpp"

#include <algorithm>
#include <cmath>

#include "api/run/earlier_formats.hpp"
#include "api/run/run_spec.hpp"
#include "engine/evaluation_table.hpp"
#include "engine/ledger.hpp"
#include "engine/loop.hpp"
#include "methods/methods.hpp"
#include "methods/pareto/front_watch.hpp"
#include "problem/problem_store.hpp"
#include "storage/swarm_store.hpp"

namespace kbo {
namespace {

/// One list of columns serves both writing and reading.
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

/// Without the history and the particles.
LoopState read_state(const FileReader& file) {
  const auto format = file.get<std::int64_t>("/", "format_version");
  LoopState state{format == 1 ? fields_of_format_1(file) : read_fields(file, "/state"), {}, {}};
  if (format <= 2) upgrade_format_2(state);
  return state;
}

/// The ledger's records that a stored state has not counted.
EvaluationTable records_beyond(const Fields& state, const FileReader& file) {
  Key first = 0;
  Key first_closing = kClosingKeys;
  std::vector<Key> counted;
  std::vector<Key> more;
  state("snapshot/next_key", first);
  state("ending/first_key", first_closing);
  state("cache/by_point/keys", counted);
  state("cache/by_key/keys", more);
  counted.insert(counted.end(), more.begin(), more.end());
  std::ranges::sort(counted);

  EvaluationTable table;
  table.add_ledger(ledger_folder(resolve_path(file.path())),
                   file.get<std::uint64_t>("/", "run_id"));
  table.drop_keys([&](Key key) {
    return key < (key < kClosingKeys ? first : first_closing) ||
           std::ranges::binary_search(counted, key);
  });
  return table;
}

}  // namespace

void write_run(FileWriter& file, const Loop& loop, const FieldSet& state, const Swarm& particles) {
  file.set("/", "method_revision", entry_of(loop.setup().settings.method).revision);
  write_fields(file, "/state", state);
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
  LoopState state = read_state(file);
  state.history = read_history(file);
  if (file.has("/particles")) state.particles = read_swarm(file, "/particles", loop.setup().ranks);
  loop.load(std::move(state),
            read_revision(file) == entry_of(loop.setup().settings.method).revision);
}

std::vector<double> read_start(const FileReader& file, bool has_model_changed) {
  if (has_model_changed) {
    Outcome standing = read_standing(file);
    if (std::isfinite(standing.best_value)) return std::move(standing.best_point);
  }
  return file.has("/problem/start") ? file.read<double>("/problem/start") : std::vector<double>();
}

void add_standing_front(const FileReader& file, const RunSpec& spec, Outcome& standing) {
  const LoopState state = read_state(file);
  const Fields fields = Fields::loading(state.fields);
  // A swarm keeps the front itself.
  const Fields home = fields.group(fields.has("search/front/evaluations") ? "search" : "snapshot");
  if (!home.has("front/evaluations")) return;
  Problem problem = read_problem(file);
  problem.objectives = names_of(spec.problem, spec.settings).objectives;
  FrontWatch front(problem, spec.settings);
  front.state(home);
  BlockBuffer point(problem.box.dim(), 1);
  BlockBuffer outputs(problem.outputs.named, 1);
  double energy = 0.0;
  const Results one{.points = point.view(),
                    .values = point.view(),
                    .energies = &energy,
                    .outputs = outputs.view()};
  // The stored front may be many steps old. Learning a point twice does not change it.
  evaluations_of_run(file).for_each_piece([&](const Records& records) {
    for (std::size_t i = 0; i < records.size(); ++i) {
      if (records.row(i)[Records::status] != 0.0 || records.row(i)[Records::violation] != 0.0)
        continue;
      one.values.write_point(0, records.point(i).data());
      one.outputs.write_point(0, records.outputs(i).data());
      front.learn(one);
    }
  });
  front.report(standing);
}

Outcome read_standing(const FileReader& file) {
  const LoopState state = read_state(file);
  const Fields fields = Fields::loading(state.fields);
  Counters counters;
  Incumbent best;
  counters.state(fields);
  best.state(fields);

  const double sign = file.get<std::int64_t>("/settings", "maximize") != 0 ? -1.0 : 1.0;
  const std::size_t named_outputs =
      file.has("/problem/outputs") ? file.shape("/problem/outputs").at(0) : 0;
  records_beyond(fields, file).for_each_piece([&](const Records& records) {
    for (std::size_t i = 0; i < records.size(); ++i) {
      const std::span<const double> row = records.row(i);
      const Score score{sign * row[Records::value], row[Records::violation]};
      const bool has_failed = row[Records::status] != 0.0;
      counters.evaluations += 1;
      counters.failed_evaluations += has_failed ? 1 : 0;
      counters.seconds = std::max(counters.seconds, row[Records::start] + row[Records::seconds]);
      if (has_failed || !(score < best.score)) continue;
      const auto point = records.point(i);
      const auto outputs = records.outputs(i).first(named_outputs);
      best = {score, {point.begin(), point.end()}, {outputs.begin(), outputs.end()}};
    }
  });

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
