// The portfolio on the engine's loop, without a run around it.
#include <gtest/gtest.h>

#include <cmath>
#include <numbers>
#include <numeric>

#include "kbo/error.hpp"
#include "tests/support/portfolio_runs.hpp"
#include "tests/unit/each_simd.hpp"

namespace kbo {
namespace {

double sphere_at_one(ConstRow x, Row /*rows*/) {
  double total = 0.0;
  for (const double v : x) total += (v - 1) * (v - 1);
  return total;
}

double plain_rastrigin(ConstRow x, Row /*rows*/) {
  double total = 0.0;
  for (const double v : x) total += v * v + 10 - 10 * std::cos(2 * std::numbers::pi * v);
  return total;
}

double plain_rosenbrock(ConstRow x, Row /*rows*/) {
  double total = 0.0;
  for (std::size_t k = 1; k < x.size(); ++k) {
    total += 100 * std::pow(x[k] - x[k - 1] * x[k - 1], 2) + std::pow(1 - x[k - 1], 2);
  }
  return total;
}

/// One run of the portfolio. A test may change the space before it runs.
struct PortfolioRun {
  PortfolioRun(const Box& box, const PlainFunction& function, Settings given)
      : settings(std::move(given)),
        problem(plain_problem(box, settings, {}, [this, function](ConstRow x, Row rows) {
          points.emplace_back(x.begin(), x.end());
          return function(x, rows);
        })) {}

  Loop& prepare(const AlgorithmMaker& make = auto_maker()) {
    return driver.emplace(problem, settings, make).loop();
  }
  Outcome run(const AlgorithmMaker& make = auto_maker()) {
    if (!driver) prepare(make);
    return driver->run();
  }
  bool reaches_target(const AlgorithmMaker& make = auto_maker()) {
    return run(make).stop_reason == StopReason::target;
  }
  [[nodiscard]] FieldSet saved() { return driver->loop().fields(); }
  [[nodiscard]] std::int64_t spent_by(const std::string& member) {
    return std::get<std::int64_t>(saved().at("search/accounts/" + member + "/spent"));
  }

  Settings settings;
  /// All that the function was called with.
  std::vector<Vector> points;
  Problem problem;
  std::optional<MethodDriver> driver;
};

Settings until(std::int64_t budget, double target) {
  return {.max_evaluations = budget, .target = target};
}

/// Tells the run of a point that was evaluated elsewhere.
void tell_known(PortfolioRun& run, const Vector& point, double value) {
  Records known(point.size(), 1);
  const std::span<double> row = known.add();
  std::ranges::copy(point, row.begin() + Records::kColumns);
  row.back() = value;
  ASSERT_EQ(run.prepare().learn(known), 1);
}

TEST(Portfolio, SolvesValleysAndRipples) {
  EXPECT_TRUE(
      PortfolioRun(Box::cube(10, -5, 5), plain_rosenbrock, until(30'000, 1e-10)).reaches_target());
  EXPECT_TRUE(
      PortfolioRun(Box::cube(20, -3, 7), plain_rastrigin, until(40'000, 1e-8)).reaches_target());
}

TEST(Portfolio, GoesOnAlikeFromItsSavedState) {
  for (const std::int64_t workers : {1, 24}) {
    const Box box{{-3, 2, -3, -3}, {7, 2, 7, 7}};
    const Settings settings{.max_evaluations = 30'000, .workers = workers};
    PortfolioRun unbroken(box, plain_rastrigin, settings);
    PortfolioRun reloaded(box, plain_rastrigin, settings);

    unbroken.run(as_child(auto_maker(), false));
    reloaded.run(as_child(auto_maker(), true));

    EXPECT_TRUE(reloaded.points == unbroken.points) << workers;
    for (const char* member : {"local", "scan", "elite-cma", "de", "l-srtde"}) {
      EXPECT_GT(unbroken.spent_by(member), 0) << member;
    }
  }
}

TEST(Portfolio, ARestartThatKeepsGainingLeavesRoomForTheOthers) {
  // CMA-ES crawls along the groove of Beyer and Finck's HappyCat.
  const auto happy_cat = [](ConstRow x, Row /*rows*/) {
    const double sum = std::accumulate(x.begin(), x.end(), 0.0);
    return std::pow(std::abs(dot(x, x) - 10), 0.25) + (dot(x, x) / 2 + sum) / 10;
  };
  PortfolioRun run(Box::cube(10, -4, 6), happy_cat, {.max_evaluations = 100'000});

  run.run();

  for (const auto& [name, field] : run.saved()) {
    if (!name.starts_with("search/") || !name.ends_with("/progress/points")) continue;
    EXPECT_LT(std::get<std::int64_t>(field), 45'000) << name;
  }
  EXPECT_GT(run.spent_by("l-srtde"), 0);
}

TEST(Portfolio, GivesTheSameBitsWithEachInstructionSet) {
  std::optional<std::vector<Vector>> first;
  for (const Simd simd : each_simd()) {
    PortfolioRun run(Box::cube(5, -3, 7), plain_rastrigin,
                     {.max_evaluations = 30'000, .simd = simd});
    run.run();
    // The portable code has no fused multiply-add.
    if (simd == Simd::portable) continue;
    EXPECT_TRUE(run.points == first.value_or(run.points));
    first = run.points;
  }
}

TEST(Portfolio, LoadsAStateThatLacksAMemberButNotOneOfAnotherDimension) {
  PortfolioRun earlier(Box::cube(3, -3, 7), plain_rastrigin, {.steps = 0});
  earlier.prepare().keep_snapshots();
  earlier.run();
  FieldSet set = earlier.saved();
  std::erase_if(set,
                [](const auto& field) { return field.first.starts_with("search/accounts/scan/"); });
  PortfolioRun later(Box::cube(3, -3, 7), plain_rastrigin, until(20'000, 1e-8));
  PortfolioRun wider(Box::cube(4, -3, 7), plain_rastrigin, {});

  later.prepare().load({set, {}, {}}, true);

  EXPECT_TRUE(later.reaches_target());
  EXPECT_THROW(wider.prepare().load({set, {}, {}}, true), InputError);
}

TEST(Portfolio, KeepsItsStateLinearInALargeDimension) {
  constexpr std::size_t kLargeDim = 10'000;
  const Box box = Box::cube(kLargeDim, -2, 8);
  const double at_first = PortfolioRun(box, sphere_at_one, {.steps = 0}).run().best_value;
  PortfolioRun run(box, sphere_at_one, {.steps = 20});

  const Outcome outcome = run.run();

  FieldSet own = run.saved();
  std::erase_if(own, [](const auto& field) { return !field.first.starts_with("search/"); });
  EXPECT_LT(outcome.best_value, at_first);
  EXPECT_GT(pack_fields(own).size(), kLargeDim * sizeof(double));
  EXPECT_LT(pack_fields(own).size(), 10 * kLargeDim * sizeof(double));
}

TEST(Portfolio, FixedCoordinatesCostNothing) {
  const Outcome plain = PortfolioRun(Box::cube(2, -5, 5), sphere_at_one, until(9999, 1e-12)).run();
  const Outcome padded =
      PortfolioRun({{1, -5, 1, 1, -5}, {1, 5, 1, 1, 5}}, sphere_at_one, until(9999, 1e-12)).run();

  EXPECT_EQ(padded.evaluations, plain.evaluations);
  EXPECT_EQ(padded.best_value, plain.best_value);
}

TEST(Portfolio, LeavesTheBoxWhereTheWallsAreWider) {
  PortfolioRun run({{-9, 50, -9, 1}, {-8, 51, -8, 3}}, sphere_at_one, until(5000, 0.25 + 1e-12));
  run.problem.space.walls = {{-1e100, -1e100, -1e100, 0}, {1e100, 1e100, 0.5, 1e100}};

  const Outcome outcome = run.run();

  EXPECT_EQ(outcome.stop_reason, StopReason::target);
  EXPECT_LE(outcome.best_point[2], 0.5);
}

TEST(Portfolio, AsksForTheGuessFirst) {
  for (const bool noisy : {false, true}) {
    PortfolioRun run(Box::cube(2, -5, 5), sphere_at_one,
                     {.guess = {0.3, -4.9}, .steps = 0, .noisy = noisy});

    run.run();

    EXPECT_EQ(run.points.at(0), run.settings.guess);
  }
}

TEST(Portfolio, RefinesAKnownPoint) {
  const auto needle = [](ConstRow x, Row rows) { return std::min(sphere_at_one(x, rows), 1.0); };
  PortfolioRun run(Box::cube(10, -9, 2), needle, until(5000, 1e-10));

  tell_known(run, Vector(10, 1.1), 0.1);

  EXPECT_TRUE(run.reaches_target());
}

TEST(Portfolio, StartsFromTheBetterOfTheGuessAndAKnownPoint) {
  const Vector near{1.5, 1.5};
  const Vector far{-4, -4};
  for (const auto& [guess, known] : {std::pair(near, far), std::pair(far, near)}) {
    PortfolioRun run(Box::cube(2, -5, 5), sphere_at_one, {.guess = guess, .max_evaluations = 4});
    tell_known(run, known, sphere_at_one(known, {}));

    run.run();

    ASSERT_EQ(run.points.size(), 4);
    EXPECT_EQ(run.points[0], guess);
    for (std::size_t i = 1; i < run.points.size(); ++i) {
      EXPECT_LT(std::hypot(run.points[i][0] - near[0], run.points[i][1] - near[1]), 0.1);
    }
  }
}

/// Two choices of six. Their values are the multiples of 0.2 in a scattered order, with 0 at (0,
/// 0), under noise between -0.5 and 0.5.
struct NoisyChoices : PortfolioRun {
  explicit NoisyChoices(std::uint64_t seed)
      : PortfolioRun(
            Box::cube(2, -0.5, 5.5),
            [noise = Draws({seed, Purpose::evaluation})](ConstRow x, Row /*rows*/) mutable {
              const auto number = std::lround(x[0]) + 6 * std::lround(x[1]);
              return 0.2 * static_cast<double>(number * 23 % 36) + noise.uniform() - 0.5;
            },
            {.seed = seed, .max_evaluations = 800, .noisy = true}) {
    problem.space.kinds = {Coordinate::choice, Coordinate::choice};
    problem.space.size = 36;
  }
};

struct TinyOpenBox : PortfolioRun {
  TinyOpenBox() : PortfolioRun({{-1e-20, -3}, {1e-20, 3}}, sphere_at_one, until(3000, 1e-10)) {
    problem.space.walls = Box::cube(2, -1e20, 1e20);
  }
};

TEST(Portfolio, RacingTellsTheBestOfAFewNoisyChoicesApart) {
  const auto successes = [](const PortfolioParts& parts) {
    const auto is_zero = [](double x) { return std::lround(x) == 0; };
    int count = 0;
    for (std::uint64_t seed = 1; seed <= 20; ++seed) {
      NoisyChoices run(seed);
      run.run(auto_maker(parts));
      count += std::ranges::all_of(run.driver->loop().consensus_point(), is_zero) ? 1 : 0;
    }
    return count;
  };

  EXPECT_EQ(successes({}), 20);
  EXPECT_LT(successes(portfolio_without("racing")), 15);
}

TEST(Portfolio, BracketingLeadsOutOfABoxThatIsTooSmallToShowASlope) {
  EXPECT_TRUE(TinyOpenBox().reaches_target());
  EXPECT_FALSE(TinyOpenBox().reaches_target(auto_maker(portfolio_without("bracketing"))));
}

TEST(Portfolio, RacingAndBracketingGoOnAlikeFromTheirSavedState) {
  const auto expect_alike = [](PortfolioRun&& unbroken, PortfolioRun&& reloaded,
                               const char* member) {
    unbroken.run(as_child(auto_maker(), false));
    reloaded.run(as_child(auto_maker(), true));
    EXPECT_TRUE(reloaded.points == unbroken.points) << member;
    EXPECT_GT(unbroken.spent_by(member), 0) << member;
  };

  expect_alike(NoisyChoices(1), NoisyChoices(1), "racing");
  expect_alike(TinyOpenBox(), TinyOpenBox(), "bracketing");
}

}  // namespace
}  // namespace kbo
