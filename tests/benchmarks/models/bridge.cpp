// The C interface through which solvers.py runs the default method.
#include <algorithm>
#include <cstdio>
#include <exception>
#include <optional>
#include <span>

#include "methods/optimize/local/refinement.hpp"
#include "tests/support/portfolio_runs.hpp"
#include "tests/support/virtual_farm.hpp"

/// `evaluate` reads `point`, fills `outputs` as suites.py describes, and says whether to go on.
/// With several workers it gets the round in which the evaluation ends, and otherwise 0.
/// `is_local` runs --local, and sets `has_converged`. Returns 0, or 1 after a message.
extern "C" int models_run(int dim, int residuals, int inequalities, int equalities, int seed,
                          int workers, double tolerance, const double* lower, const double* upper,
                          const double* guess, double* point, const double* outputs,
                          const char* without, bool is_local, bool* has_converged,
                          bool (*evaluate)(int)) try {
  using namespace kbo;
  Settings settings;
  settings.seed = seed;
  settings.workers = workers;
  // The caller keeps the budget, so the search must not end by itself.
  settings.max_evaluations = 1'000'000'000;
  if (guess != nullptr) settings.guess.assign(guess, guess + dim);
  GoalShape goal;
  goal.residuals = residuals;
  goal.inequalities = inequalities;
  goal.equalities = equalities;
  goal.tolerance = tolerance;

  bool goes_on = true;
  std::optional<VirtualFarm> farm;
  const auto function = [&](ConstRow x, Row rows) {
    std::ranges::copy(x, point);
    goes_on = goes_on && evaluate(farm ? static_cast<int>(farm->now()) : 0);
    std::copy_n(residuals > 0 ? outputs : outputs + 1, rows.size(), rows.begin());
    return residuals > 0 ? dot(rows, rows) : outputs[0];
  };
  const Box box{{lower, lower + dim}, {upper, upper + dim}};
  Problem problem = plain_problem(box, settings, goal, function);
  if (workers > 1) farm.emplace(problem, settings);
  MethodDriver driver(problem, settings,
                      is_local ? make_refinement : auto_maker(portfolio_without(without)),
                      farm ? farm->executor() : nullptr);
  const Outcome outcome = driver.run([&](const Loop& /*loop*/) { return goes_on; });
  *has_converged = outcome.stop_reason == StopReason::converged;
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
