// The default method in whole runs.
#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>

#include "problem/builtin.hpp"
#include "simd/dispatch.hpp"
#include "simd/stream.hpp"
#include "tests/support/point_objective.hpp"
#include "tests/support/runs.hpp"

namespace kbo {
namespace {

using Vector = std::vector<double>;

/// Also checks that every call is inside the box and counted, and that the best is the best.
Outcome run_auto(const PointObjective::Function& function, const Box& box,
                 const Settings& settings = {}) {
  std::int64_t calls = 0;
  std::int64_t strays = 0;
  double lowest = std::numeric_limits<double>::infinity();
  PointObjective objective([&](const Vector& x) {
    calls += 1;
    for (std::size_t k = 0; k < x.size(); ++k) {
      strays += x[k] >= box.lower[k] && x[k] <= box.upper[k] ? 0 : 1;
    }
    const double value = function(x);
    lowest = std::fmin(lowest, value);
    return value;
  });
  Outcome outcome = solve(objective, box, settings);
  EXPECT_EQ(outcome.evaluations, calls);
  EXPECT_EQ(outcome.best_value, lowest);
  EXPECT_TRUE(strays == 0 || settings.boundary == Boundary::none);
  return outcome;
}

bool solves_builtin(std::string_view name, std::size_t dim, bool rotate, Settings settings) {
  const Builtin& builtin = find_builtin(name);
  const Box box = Box::cube(dim, -builtin.half_width, builtin.half_width);
  const PlacedFunction function =
      place_builtin(builtin, box, {0.6, rotate, 1}, resolve_simd(Simd::automatic));
  settings.target = function.minimum + 1e-6;
  return solve(*function.objective, box, settings).stop_reason == StopReason::target;
}

double distance_from(double centre, const Vector& x) {
  double squares = 0.0;
  for (const double v : x) squares += (v - centre) * (v - centre);
  return std::sqrt(squares);
}

double bowl(const Vector& x) { return distance_from(1.0, x); }

double ripples(const Vector& x) {
  double total = 0.0;
  for (const double v : x) total += v * v + 10 - 10 * std::cos(2 * std::numbers::pi * v);
  return total;
}

TEST(Auto, SolvesThePapersFunctionsOffCentre) {
  for (const char* name : {"sphere", "styblinski-tang", "ackley", "griewank", "rastrigin",
                           "negative-exponential", "schwefel-2.22", "schwefel-2.23"}) {
    EXPECT_TRUE(solves_builtin(name, 50, false, {.max_evaluations = 200'000})) << name;
  }
}

TEST(Auto, FollowsValleysAcrossTheAxes) {
  EXPECT_TRUE(solves_builtin("ellipsoid", 20, true, {.max_evaluations = 30'000}));
  EXPECT_TRUE(solves_builtin("rosenbrock", 20, true, {.max_evaluations = 200'000}));
  EXPECT_TRUE(solves_builtin("rastrigin", 6, true, {.max_evaluations = 500'000}));
}

TEST(Auto, WorksWithAnyPopulationThatTheUserAsksFor) {
  for (const std::int64_t particles : {2, 3, 7, 33, 500}) {
    const Settings settings{.particles = particles, .max_evaluations = 300'000};
    EXPECT_TRUE(solves_builtin("ackley", 5, false, settings)) << particles;
  }
}

TEST(Auto, FindsTheDeepestOfManyMinimaInOneAndTwoDimensions) {
  for (const std::size_t dim : {1, 2}) {
    EXPECT_LT(run_auto(ripples, Box::cube(dim, -30, 70)).best_value, 1e-12);
  }
}

TEST(Auto, CrossesPlateausAndJumps) {
  const auto stairs = [](const Vector& x) { return std::floor(2 * bowl(x)); };
  const auto pit = [](const Vector& x) { return std::min(distance_from(7.0, x), 1.0); };
  const auto cliff = [](const Vector& x) { return bowl(x) + (x[0] < 2 ? 100 : 0); };

  EXPECT_EQ(run_auto(stairs, Box::cube(8, -10, 10)).best_value, 0.0);
  EXPECT_LT(run_auto(pit, Box::cube(3, -10, 10)).best_value, 1e-9);
  EXPECT_NEAR(run_auto(cliff, Box::cube(4, -10, 10)).best_value, 1.0, 1e-9);
}

TEST(Auto, AveragesNoiseAwayAndStillStops) {
  Draws draws({3});
  const auto noisy = [&](const Vector& x) { return bowl(x) * bowl(x) + draws.normal(); };

  // About one run in ten ends further out, so a single run would pass or fail by chance.
  std::vector<double> distances(9);
  for (double& distance : distances) {
    distance = bowl(run_auto(noisy, Box::cube(5, -10, 10)).consensus_point);
  }
  std::ranges::sort(distances);

  // There the function is a quarter of the noise above its minimum.
  EXPECT_LT(distances[6], 0.5);
}

TEST(Auto, ReachesTheEdgeOfARegionWhereEvaluationsFail) {
  const auto partial = [](const Vector& x) {
    return x[0] < 6 || x[1] < 6 ? std::nan("") : bowl(x);
  };

  const Outcome outcome = run_auto(partial, Box::cube(4, -10, 10));

  EXPECT_GT(outcome.failed_evaluations, 0);
  EXPECT_NEAR(outcome.best_value, std::hypot(5.0, 5.0), 1e-8);
}

TEST(Auto, ReachesWallsAndCorners) {
  const Box wall{{2, -5, -5}, {9, 5, 5}};

  EXPECT_NEAR(run_auto(bowl, wall).best_value, 1.0, 1e-12);
  EXPECT_NEAR(run_auto(bowl, Box::cube(16, 3, 8), {.max_evaluations = 5000}).best_value, 8, 1e-12);
}

TEST(Auto, CopesWithSidesOfAnyLengthAndWithFixedCoordinates) {
  const Box box{{0, -1, 0, 1e6, 4}, {1e-9, 1, 1e9, 1e6 + 1, 4}};
  const auto scaled = [](const Vector& x) {
    return distance_from(0.25, {x[0] * 1e9, x[1], x[2] * 1e-9, x[3] - 1e6});
  };

  EXPECT_LT(run_auto(scaled, box, {.max_evaluations = 3000}).best_value, 1e-8);
  EXPECT_LT(run_auto(bowl, Box::cube(3, -1e90, 1e90)).best_value, 1e-12);
  EXPECT_EQ(run_auto(bowl, Box::cube(4, 2, 2)).best_value, 2.0);
}

TEST(Auto, LeavesTheBoxOnlyWithoutABoundaryAndReportsAnEndlessSlope) {
  const Box box = Box::cube(3, 10, 11);
  const auto slope = [](const Vector& x) { return x[0]; };

  EXPECT_LT(run_auto(bowl, box, {.boundary = Boundary::none}).best_value, 1e-9);
  EXPECT_EQ(run_auto(slope, box, {.boundary = Boundary::none}).stop_reason, StopReason::diverged);
}

TEST(Auto, CopesWithValuesOfAnyMagnitude) {
  for (const double factor : {0x1p-900, 0x1p900}) {
    const auto scaled = [&](const Vector& x) { return factor * (ripples(x) - 1e3); };

    const Outcome outcome = run_auto(scaled, Box::cube(4, -3, 7));

    EXPECT_LT(ripples(outcome.best_point), 1e-10) << factor;
  }
}

TEST(Auto, SpendsExactlyTheBudget) {
  for (const std::int64_t budget : {1, 2, 7, 8, 9, 17, 200, 30'001}) {
    const Outcome outcome = run_auto(bowl, Box::cube(2, -5, 5), {.max_evaluations = budget});
    EXPECT_EQ(outcome.evaluations, budget);
    EXPECT_EQ(outcome.stop_reason, StopReason::max_evaluations);
  }
}

TEST(Auto, MakesGoodUseOfTwoHundredEvaluations) {
  // A random search gets this near once in about fifteen tries.
  for (std::uint64_t seed = 1; seed <= 10; ++seed) {
    const Settings settings{.seed = seed, .max_evaluations = 200};
    EXPECT_LT(run_auto(bowl, Box::cube(3, -5, 5), settings).best_value, 0.43);
  }
}

TEST(Auto, StopsByItselfWithoutLimits) {
  const Outcome solved = run_auto(bowl, Box::cube(2, -5, 5));
  const Outcome level = run_auto([](const Vector&) { return 1.0; }, Box::cube(2, -5, 5));
  const Outcome out_of_reach = run_auto(bowl, Box::cube(2, -5, 5), {.target = -1.0});

  EXPECT_LT(solved.best_value, 1e-12);
  EXPECT_LT(solved.evaluations, 25'000);
  for (const Outcome& outcome : {solved, level, out_of_reach}) {
    EXPECT_EQ(outcome.stop_reason, StopReason::stalled);
  }
}

TEST(Auto, StartsFromAGoodGuess) {
  const auto needle = [](const Vector& x) { return std::min(distance_from(4.0, x), 2.0); };
  const Settings settings{.guess = {4.2}, .max_evaluations = 4000};

  EXPECT_LT(run_auto(needle, Box::cube(10, -5, 5), settings).best_value, 1e-6);
}

}  // namespace
}  // namespace kbo
