#include "study/lockstep_trials.hpp"

#include "api/run/run.hpp"
#include "methods/kinetic/lockstep.hpp"
#include "study/trial.hpp"

namespace kbo {
namespace {

/// A run that is set up but never started, for the sake of its Setup.
struct Specimen {
  explicit Specimen(RunRecipe recipe)
      : spec(spec_of(std::move(recipe))),
        problem(make_problem(spec.problem, spec.settings, {})),
        run(spec, problem, {}) {}

  [[nodiscard]] const Setup& setup() { return run.loop()->setup(); }

  RunSpec spec;
  Problem problem;
  Run run;
};

}  // namespace

bool suits_lockstep(const Plan& plan, std::int64_t setting) {
  RunRecipe recipe = plan.recipe({setting, 0});
  // A user's code may keep state, or count its calls.
  const bool is_pure = !recipe.problem.function.empty() || !recipe.problem.expression.empty();
  return is_pure && plan.spec().ranks_per_run == 1 && is_kinetic(recipe.settings) &&
         recipe.settings.known.empty() && Lockstep::suits(Specimen(std::move(recipe)).setup());
}

bool run_in_lockstep(const Plan& plan, std::span<const RunId> ids,
                     const std::function<bool(RunId, HeadStart&)>& finish,
                     const std::function<bool()>& is_pausing) {
  const std::int64_t setting = ids.front().setting;
  Specimen specimen(plan.recipe({setting, 0}));
  const ProblemSpec& problem = specimen.spec.problem;
  const bool follows_seed = (problem.shift > 0.0 || problem.rotate) && !problem.instance;
  const std::uint64_t first_seed = specimen.spec.settings.seed;

  Lockstep lockstep(specimen.setup());
  while (!ids.empty() || lockstep.size() > 0) {
    for (; !ids.empty() && lockstep.size() < kRunsAbreast; ids = ids.subspan(1)) {
      Settings& settings = specimen.spec.settings;
      settings.seed = first_seed + static_cast<std::uint64_t>(ids.front().run);
      lockstep.add(settings.seed,
                   follows_seed ? make_problem(problem, settings, {}).objective : nullptr);
    }
    const bool pays = lockstep.size() >= kFewestInLockstep;
    for (HeadStart& head : pays ? lockstep.advance() : lockstep.release()) {
      if (!finish({setting, static_cast<std::int64_t>(head.seed - first_seed)}, head)) return false;
    }
    if (is_pausing()) return false;
  }
  return true;
}

}  // namespace kbo
