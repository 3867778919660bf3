// The C interface through which solvers.py runs the default method.
#include <algorithm>
#include <cstdio>
#include <exception>
#include <span>

#include "methods/optimize/portfolio.hpp"
#include "problem/space.hpp"
#include "tests/support/search_driver.hpp"

/// `evaluate` reads `point`, fills `outputs` as suites.py describes, and says whether to go on.
/// Returns 0, or 1 after a message.
extern "C" int models_run(int dim, int residuals, int inequalities, int equalities, int seed,
                          int workers, double tolerance, const double* lower, const double* upper,
                          const double* guess, double* point, const double* outputs,
                          const char* without, bool (*evaluate)()) try {
  using namespace kbo;
  Settings settings;
  settings.seed = seed;
  if (guess != nullptr) settings.guess.assign(guess, guess + dim);
  const SearchSpace space = plain_space({{lower, lower + dim}, {upper, upper + dim}}, settings);
  Setup setup = setup_for(space.box, settings);
  setup.domain.walls = space.walls;
  setup.starting_region = space.region;
  setup.guess = space.guess;
  setup.workers = workers;
  setup.goal.residuals = residuals;
  setup.goal.inequalities = inequalities;
  setup.goal.equalities = equalities;
  setup.goal.tolerance = tolerance;

  bool goes_on = true;
  const auto function = [&](std::span<const double> x, std::span<double> rows) {
    std::ranges::copy(x, point);
    goes_on = goes_on && evaluate();
    std::copy_n(residuals > 0 ? outputs : outputs + 1, rows.size(), rows.begin());
    if (residuals == 0) return outputs[0];
    double sum = 0.0;
    for (const double row : rows) sum += row * row;
    return sum;
  };
  const auto search = make_portfolio(setup, portfolio::parts_without(without));
  SearchDriver driver(*search, setup.goal, function);
  while (goes_on) driver.step();
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
