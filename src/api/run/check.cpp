#include "api/run/check.hpp"

#include <algorithm>

#include "kbo/error.hpp"
#include "methods/explore/model_check.hpp"
#include "methods/method_options.hpp"

namespace kbo {
namespace {

Settings settings_for_check(const Settings& run, int ranks) {
  Settings settings{.seed = run.seed,
                    .boundary = run.boundary,
                    .maximize = run.maximize,
                    .time_limit = run.time_limit,
                    .simd = run.simd,
                    .noisy = run.noisy,
                    .constraint_tolerance = run.constraint_tolerance};
  if (!run.workers && !run.max_running) return settings;
  const std::int64_t workers = run.workers.value_or(1);
  settings.workers = (std::min(workers, run.max_running.value_or(workers)) + ranks - 1) / ranks;
  return settings;
}

}  // namespace

Check::Check(const RunSpec& spec, bool has_own_budget, int ranks, Stopwatch clock)
    : problem_(make_problem(spec.problem, spec.settings, {})),
      settings_(settings_for_check(spec.settings, ranks)),
      clock_(clock),
      most_evaluations_(spec.settings.max_evaluations.value_or(kUsualEvaluations)),
      reads_text_(!spec.problem.command.line.empty() || problem_.pest) {
  // The check keeps every point and all of its outputs in memory, several times over.
  constexpr std::size_t kMostNumbers = 30'000'000;
  Settings of_run = with_defaults(spec.settings);
  if (has_own_budget) of_run.max_evaluations.reset();
  check_consistency(of_run);
  if (!has_own_budget) most_evaluations_ = std::min(most_evaluations_, kUsualEvaluations);
  const std::size_t room = kMostNumbers / (problem_.box.dim() + problem_.outputs.all());
  most_evaluations_ = std::min(most_evaluations_, static_cast<std::int64_t>(room) + 1);
  log_.attach(problem_);
}

void Check::run(const Monitors& monitors) {
  const auto make = [this](Context& c) {
    return std::make_unique<ModelCheck>(c, problem_, log_,
                                        ModelCheck::Plan{most_evaluations_, reads_text_}, probes_);
  };
  Run run({{}, settings_}, problem_,
          {.clock = clock_, .make_search = make, .runs_search_alone = true});
  try {
    outcome_ = run.solve(monitors);
  } catch (const Error&) {
    // A run without a value is an error, but here it is a finding.
    if (!probes_.start.has_failed()) throw;
    outcome_ = run.loop()->outcome();
  }
  if (!probes_.start.was_run) throw Error("interrupted before the first evaluation had ended");
  probes_.is_cut_short |= outcome_.stop_reason != StopReason::complete;
  // These are about a search.
  outcome_.report = {};
  std::erase_if(outcome_.warnings, [](const Warning& warning) {
    return warning.kind == "failures" || warning.kind == "infeasible";
  });
  report_findings(probes_, problem_, log_, settings_.noisy, outcome_);
}

const Inspection* Check::inspection() const {
  const auto found = log_.inspections.find(probes_.start.key);
  return found == log_.inspections.end() ? nullptr : &found->second;
}

}  // namespace kbo
