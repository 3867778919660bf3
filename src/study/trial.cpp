#include "study/trial.hpp"

#include <algorithm>
#include <cmath>

#include "api/run/run.hpp"
#include "engine/ledger.hpp"
#include "kbo/error.hpp"
#include "methods/kinetic/swarm_search.hpp"
#include "methods/methods.hpp"
#include "storage/checksum.hpp"
#include "study/report_columns.hpp"
#include "support/utf8.hpp"

namespace kbo {
namespace {

constexpr std::size_t kLongestFailure = 500;

AlgorithmMaker search_after(HeadStart& head) {
  return [&head](Context& c) {
    std::unique_ptr<Algorithm> search = entry_of(c.setup().settings.method).make(c);
    dynamic_cast<SwarmSearch&>(*search).go_on_from(head);
    return search;
  };
}

double share_near(const Loop& loop, const Problem& problem, double radius) {
  const Swarm& swarm = loop.particles();
  std::int64_t near = 0;
  std::vector<double> point(swarm.shape.dim);
  for (const Cell& cell : swarm.cells) {
    for (std::size_t lane = 0; lane < cell.count(); ++lane) {
      cell.positions().read_point(lane, point.data());
      near += error_of(point, problem)->own < radius ? 1 : 0;
    }
  }
  return static_cast<double>(loop.setup().ranks.sum(near)) / static_cast<double>(swarm.particles());
}

void measure_error(const std::vector<double>& point, const Problem& problem, const Domain& domain,
                   double radius, Record& record) {
  const PointError error = *error_of(point, problem);
  record.error = error.own;
  record.error_scaled = error.scaled;
  record.success = error.own < radius ? 1.0 : 0.0;
  record.success_scaled = error.scaled < radius ? 1.0 : 0.0;
  double squares = 0.0;
  for (std::size_t k = 0; k < point.size(); ++k) {
    squares += (point[k] - problem.minimiser[k]) * (point[k] - problem.minimiser[k]);
  }
  record.distance = std::sqrt(squares);
  record.distance_scaled =
      std::sqrt(domain.squared_distance(point.data(), problem.minimiser.data()));
}

void note_outcome(Outcome outcome, const Problem& problem, const Settings& settings,
                  Record& record) {
  record.steps = outcome.steps;
  record.evaluations = outcome.evaluations;
  record.failed_evaluations = outcome.failed_evaluations;
  record.mean_particles = outcome.mean_particles;
  record.best_value = outcome.best_value;
  record.consensus_value = outcome.consensus_value.value_or(kUnknown);
  record.diverged = outcome.diverged ? 1 : 0;
  record.seconds = outcome.seconds;
  record.stop_reason = to_string(outcome.stop_reason);
  if (settings.target) {
    const bool reached = settings.maximize ? outcome.best_value >= *settings.target
                                           : outcome.best_value <= *settings.target;
    record.reached_target = reached && outcome.is_feasible() ? 1.0 : 0.0;
  }
  record.violation = outcome.violation.value_or(kUnknown);
  const std::span<const double> outputs = named_outputs(outcome, problem);
  if (outputs.size() <= kLargestKeptPoint)
    record.best_outputs.assign(outputs.begin(), outputs.end());
  for (const Warning& warning : outcome.warnings) {
    if (warning.kind != "diverged")
      record.warnings.push_back({warning.kind, as_utf8(warning.text)});
  }
  const bool keeps_point = outcome.best_point.size() <= kLargestKeptPoint;
  if (keeps_point) record.best_point = std::move(outcome.best_point);
  record.set_report(kept_by_study(std::move(outcome.report), keeps_point));
}

void note_failure(std::string message, const Counters& counters, Record& record) {
  if (message.size() > kLongestFailure) {
    // The cause stands at the end, after the coordinates. Cuts fall between UTF-8 characters.
    const auto boundary = [&](std::size_t at) {
      while (at > 0 && (message[at] & 0xC0) == 0x80) --at;
      return at;
    };
    message = message.substr(0, boundary(kLongestFailure / 4)) + " ... " +
              message.substr(boundary(message.size() - 3 * kLongestFailure / 4));
  }
  record.stop_reason = Record::kFailed;
  record.failure = std::move(message);
  record.steps = std::max<std::int64_t>(counters.step, 0);
  record.evaluations = counters.evaluations;
  record.failed_evaluations = counters.failed_evaluations;
}

}  // namespace

RunSpec spec_of(RunRecipe recipe) {
  recipe.settings.output.clear();
  recipe.settings.checkpoint.clear();
  return {std::move(recipe.problem), std::move(recipe.settings)};
}

std::optional<Record> run_trial(const Plan& plan, RunId id, const Communicator& group,
                                Monitor& monitor, TrialLedger& ledger, HeadStart* head) {
  RunRecipe recipe = plan.recipe(id);
  const double radius = recipe.success_radius;
  const RunSpec spec = spec_of(std::move(recipe));
  const Settings& settings = spec.settings;
  const Stopwatch clock;
  Record record;
  record.setting = id.setting;
  record.run = id.run;
  record.seed = settings.seed;
  if (settings.target) record.reached_target = 0.0;
  Problem problem;
  std::optional<Run> run;
  try {
    // A user's objective may keep state, so only a fresh one makes this run equal to `kbo run`.
    problem = make_problem(spec.problem, settings, group);
    if (!needs_ledger(problem)) ledger.folder.clear();
    run.emplace(spec, problem,
                RunEnvironment{.ranks = group,
                               .make_search = head != nullptr ? search_after(*head) : nullptr,
                               .ledger_folder = ledger.folder,
                               .ledger_id = ledger.id});
    const bool has_minimiser = !problem.minimiser.empty();
    if (has_minimiser) {
      record.success = record.success_scaled = 0.0;
      run->loop()->keep_particles();
    }
    Outcome outcome = run->solve({&monitor});
    if (outcome.stop_reason == StopReason::interrupted) return std::nullopt;
    if (has_minimiser) {
      const Loop& loop = *run->loop();
      measure_error(outcome.consensus_point, problem, loop.setup().domain, radius, record);
      record.share_near = share_near(loop, problem, radius);
    }
    note_outcome(std::move(outcome), problem, settings, record);
  } catch (const std::exception& error) {
    // Only our own errors are thrown on all ranks of a group.
    if (group.size() > 1 && dynamic_cast<const Error*>(&error) == nullptr) throw;
    const Counters counters = run && run->loop() != nullptr ? run->loop()->counters() : Counters();
    note_failure(as_utf8(describe(std::current_exception()).message), counters, record);
    record.seconds = clock.seconds();
  }
  return record;
}

std::uint64_t check_setting(const Plan& plan, std::int64_t setting, const Communicator& group,
                            std::size_t side_by_side) {
  try {
    const RunSpec spec = spec_of(plan.recipe({setting, plan.spec().runs - 1}));
    const Problem problem = make_problem(spec.problem, spec.settings, group);
    const Run run(spec, problem, {group});
    // Runs side by side must not share an output file, any more than a run's workers may.
    if (side_by_side > 1 && problem.make_workers) problem.make_workers({0, 0, side_by_side});
    return hash_of(std::to_string(setting) + problem.fingerprint);
  } catch (const InputError& error) {
    if (plan.columns().empty()) throw;
    throw InputError("with " + plan.describe(setting) + ": " + error.what());
  }
}

}  // namespace kbo
