// Copies of running evaluations on idle workers, on a farm with a virtual clock.
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <cmath>
#include <optional>
#include <tuple>
#include <vector>

#include "api/run/idle_workers.hpp"
#include "tests/support/portfolio_runs.hpp"
#include "tests/support/virtual_farm.hpp"

namespace kbo {
namespace {

using testing::HasSubstr;

struct TimedAnswer {
  /// The best point, the evaluations and the failures.
  std::tuple<std::vector<double>, std::int64_t, std::int64_t> answer;
  double rounds;
  Activity activity;
};

/// Rastrigin's function, which fails in a corner, on so many workers that they form teams.
TimedAnswer timed_answer(RunTimes times, std::optional<double> overdue) {
  Settings settings;
  settings.workers = 64;
  settings.max_evaluations = 4000;
  settings.overdue = overdue;
  Problem problem = plain_problem(Box::cube(6, -4, 5), settings, {}, [](ConstRow x, Row) {
    double sum = 0.0;
    for (const double v : x) sum += v * v - 10 * std::cos(6.28 * v);
    return x[0] > 2 && x[1] > 2 ? std::nan("") : sum;
  });
  VirtualFarm farm(problem, settings, times);
  MethodDriver driver(problem, settings, auto_maker(), farm.executor());
  driver.run();
  const auto [evaluations, failures] = driver.loop().calls();
  return {{driver.loop().best().point, evaluations, failures},
          farm.now(),
          farm.executor()->activity().value()};
}

TEST(Copies, SaveTimeIfTheMachineIsSlowAndKeepTheAnswer) {
  const TimedAnswer plain = timed_answer({0.7}, std::nullopt);

  const TimedAnswer copied = timed_answer({0.7}, 0.0);

  EXPECT_GT(std::get<2>(plain.answer), 0);
  EXPECT_EQ(copied.answer, plain.answer);
  EXPECT_EQ(copied.activity.done, plain.activity.done);
  EXPECT_LT(copied.rounds, 0.6 * plain.rounds);
}

TEST(Copies, CostNoTimeIfTheyCannotWin) {
  for (const RunTimes times : {RunTimes{0.0}, RunTimes{.sigma = 0.7, .are_repeated = true}}) {
    const TimedAnswer plain = timed_answer(times, std::nullopt);

    const TimedAnswer copied = timed_answer(times, 0.0);

    EXPECT_EQ(copied.answer, plain.answer);
    EXPECT_GT(copied.activity.started_again, 0);
    EXPECT_EQ(copied.activity.won_by_copies, 0);
    EXPECT_DOUBLE_EQ(copied.rounds, plain.rounds);
  }
}

TEST(UnevenTimes, AdviceFollowsFromWhatCopiesHaveWon) {
  Settings settings;
  Activity activity;
  activity.slots = 16;
  activity.done = 1000;
  activity.mean_seconds = 10;
  activity.spread_seconds = 8;
  activity.busy_share = 0.35;
  const auto advice = [&] { return uneven_times(settings, activity).value_or(Warning()).text; };

  EXPECT_THAT(advice(), HasSubstr("try --overdue 0"));
  settings.overdue = 0.0;
  EXPECT_THAT(advice(), HasSubstr("try --order arrival"));
  activity.won_by_copies = 200;
  EXPECT_EQ(advice(), "");
}

}  // namespace
}  // namespace kbo
