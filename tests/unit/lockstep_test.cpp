#include <gtest/gtest.h>

#include <map>

#include "methods/kinetic/swarm_search.hpp"
#include "study/lockstep_trials.hpp"

// That the records stay the same is tested through the program, in test_study_lockstep.py.
namespace kbo {
namespace {

StudySpec study_of_small_swarms() {
  StudySpec spec;
  spec.runs = 2 * kFewestInLockstep;
  spec.recipe.problem.function = "rastrigin";
  spec.recipe.problem.dim = 2;
  spec.recipe.settings.method = Method::nanbu;
  spec.recipe.settings.particles = 50;
  spec.recipe.settings.steps = 150;
  spec.recipe.settings.stall_steps = 0;
  return spec;
}

TEST(Lockstep, TakesAllStepsOfPlainRuns) {
  const Plan plan(study_of_small_swarms());
  std::vector<RunId> ids;
  std::map<std::int64_t, std::int64_t> expected;
  for (std::int64_t run = 0; run < plan.spec().runs; ++run) {
    ids.push_back({0, run});
    expected[run] = 150;
  }
  ASSERT_TRUE(suits_lockstep(plan, 0));

  std::map<std::int64_t, std::int64_t> steps;
  const auto finish = [&](RunId id, HeadStart& head) {
    return steps.emplace(id.run, head.step).second;
  };

  EXPECT_TRUE(run_in_lockstep(plan, ids, finish, [] { return false; }));
  EXPECT_EQ(steps, expected);
}

TEST(Lockstep, PausesBeforeItsRunsEnd) {
  const Plan plan(study_of_small_swarms());
  const std::vector<RunId> ids = {{0, 0}, {0, 1}, {0, 2}, {0, 3}};
  int finished = 0;
  const auto finish = [&](RunId /*id*/, HeadStart& /*head*/) { return ++finished > 0; };

  EXPECT_FALSE(run_in_lockstep(plan, ids, finish, [] { return true; }));
  EXPECT_EQ(finished, 0);
}

// The tests of the records rely on the time limit.
TEST(Lockstep, LeavesOtherRunsToTheEngine) {
  for (const char* sweep :
       {"run-time-limit=1000", "particles=2000", "method=bird", "reduction=0.5", "memory=true"}) {
    StudySpec spec = study_of_small_swarms();
    spec.sweeps = {sweep};

    EXPECT_FALSE(suits_lockstep(Plan(spec), 0)) << sweep;
  }
}

}  // namespace
}  // namespace kbo
