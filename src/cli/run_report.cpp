#include "cli/run_report.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "methods/method_options.hpp"
#include "methods/methods.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

std::string_view explain(StopReason reason, Question question) {
  if (reason == StopReason::converged && question == Question::explore) {
    return "the ranking has settled";
  }
  switch (reason) {
    case StopReason::target:
      return "the best value reached the target";
    case StopReason::stalled:
      return "the search no longer made progress";
    case StopReason::diverged:
      return "the points grew without limit";
    case StopReason::max_steps:
      return "the step limit was reached";
    case StopReason::max_evaluations:
      return "the evaluation budget was spent";
    case StopReason::time_limit:
      return "the time ran out";
    case StopReason::interrupted:
      return "a signal asked for it";
    case StopReason::exhausted:
      return "every possible point was tried";
    case StopReason::converged:
      return "the search has reached a local minimum";
    case StopReason::complete:
      return "the method has nothing more to do";
    case StopReason::observer:
      break;
  }
  return "an observer asked for it";
}

std::string readable_point(const std::vector<double>& point) {
  constexpr std::size_t kAllShown = 10;
  constexpr std::size_t kSomeShown = 4;
  const std::size_t shown = point.size() <= kAllShown ? point.size() : kSomeShown;
  std::vector<std::string> parts;
  for (std::size_t k = 0; k < shown; ++k) parts.push_back(fmt::format("{:.8g}", point[k]));
  if (shown < point.size()) parts.push_back(fmt::format("... (--json has all {})", point.size()));
  return join(parts, ", ");
}

}  // namespace

NamedValues named_values(const Outcome& outcome, const Problem& problem) {
  return {{problem.variables, problem.output_names},
          outcome.best_point,
          named_outputs(outcome, problem),
          outcome.violation,
          &outcome.report};
}

Json run_json(const Outcome& outcome, const Problem& problem) {
  Json json;
  json.set("best_value", outcome.best_value)
      .set("best_point", outcome.best_point)
      .set("consensus_value", outcome.consensus_value)
      .set("consensus_point", outcome.consensus_point)
      .set("steps", outcome.steps)
      .set("evaluations", outcome.evaluations)
      .set("failed_evaluations", outcome.failed_evaluations)
      .set("mean_particles", outcome.mean_particles)
      .set("stop_reason", to_string(outcome.stop_reason))
      .set("diverged", outcome.diverged)
      .set("seed", outcome.seed)
      .set("seconds", outcome.seconds);
  if (const auto error = error_of(outcome.consensus_point, problem)) {
    json.set("error", error->own).set("error_scaled", error->scaled);
  }
  add_named_values(json, named_values(outcome, problem));
  return json.set("warnings", warnings_json(outcome.warnings));
}

std::string run_heading(const Problem& problem, const Settings& settings) {
  const Box& box = problem.box;
  std::size_t dim = 0;
  for (std::size_t k = 0; k < box.dim(); ++k) dim += box.lower[k] < box.upper[k] ? 1 : 0;
  return fmt::format("{}{} in {} dimension{}, method {}, seed {}\n",
                     settings.maximize ? "the maximum of " : "", problem.title, dim,
                     dim == 1 ? "" : "s", entry_of(with_defaults(settings).method).name,
                     settings.seed);
}

TextRows run_summary(const Outcome& outcome, const Problem& problem, const Settings& settings) {
  const bool is_about_best =
      settings.question == Question::run && outcome.report.find("front") == nullptr;
  const bool has_swarm = is_about_best && entry_of(settings.method).has_swarm;
  TextRows rows;
  if (is_about_best) {
    const bool has_value = std::isfinite(outcome.best_value);
    std::string text = has_value ? fmt::format("{:.10g}", outcome.best_value) : "none";
    text += remarks_on("best value", outcome.report);
    if (problem.minimum) text += fmt::format(" (the minimum is {:.10g})", *problem.minimum);
    rows.push_back({"best value", text});
    if (problem.variables.empty())
      rows.push_back({"best point", readable_point(outcome.best_point)});
  }
  NamedValues values = named_values(outcome, problem);
  if (!is_about_best) values = {values.names, {}, {}, std::nullopt, values.report};
  add_named_values(rows, values);
  if (outcome.consensus_value && has_swarm) {
    rows.push_back({"consensus value", fmt::format("{:.10g}", *outcome.consensus_value)});
  }
  if (const auto error = error_of(outcome.consensus_point, problem); error && is_about_best) {
    rows.push_back(
        {has_swarm ? "consensus error" : "error",
         fmt::format("{:.3g} ({:.3g} with the box scaled to [-1, 1])", error->own, error->scaled)});
  }
  add_table_sizes(rows, outcome.report);
  std::string cause(explain(outcome.stop_reason, settings.question));
  if (const std::int64_t left = settings.max_evaluations.value_or(0) - outcome.evaluations;
      left > 0 && outcome.stop_reason == StopReason::max_evaluations) {
    cause = fmt::format("all but {} of the budget was spent (a reserve, or too few for a step)",
                        readable_count(left));
  }
  rows.push_back({"stopped", fmt::format("{}: {}", to_string(outcome.stop_reason), cause)});
  rows.push_back({"steps", readable_count(outcome.steps)});
  rows.push_back(evaluations_row(outcome));
  if (has_swarm) rows.push_back({"mean particles", fmt::format("{:.1f}", outcome.mean_particles)});
  rows.push_back({"time", readable_seconds(outcome.seconds) + remarks_on("time", outcome.report)});
  return rows;
}

std::vector<std::string> evaluations_row(const Outcome& outcome) {
  const std::int64_t failed = outcome.failed_evaluations;
  return {"evaluations",
          readable_count(outcome.evaluations) +
              (failed > 0 ? fmt::format(" ({} failed)", readable_count(failed)) : "")};
}

std::vector<std::string> unused_option_warnings(const Settings& settings) {
  std::vector<std::string> texts;
  for (const std::string& name : unused_settings(settings)) {
    texts.push_back(fmt::format("--{} has no effect with --method {}; it belongs to nanbu and bird",
                                name, entry_of(settings.method).name));
  }
  for (const std::string& name : settings_of_other_questions(settings)) {
    texts.push_back(fmt::format("--{} belongs to another command, and has no effect here", name));
  }
  return texts;
}

}  // namespace kbo
