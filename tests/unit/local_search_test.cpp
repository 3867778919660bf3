// The local searches, as the portfolio runs them, and their algebra.
#include <gtest/gtest.h>

#include <array>
#include <cmath>
#include <memory>
#include <ostream>
#include <string>

#include "methods/optimize/local/projection.hpp"
#include "methods/optimize/portfolio.hpp"
#include "problem/space.hpp"
#include "simd/stream.hpp"
#include "tests/support/search_driver.hpp"

namespace kbo::models {
namespace {

struct LocalCase {
  std::string name;
  Box box;
  SearchDriver::Function function;
  double target;
  std::int64_t budget;
  GoalShape goal{};
  Vector guess{};
  std::vector<Coordinate> kinds{};

  [[nodiscard]] Setup setup(std::int64_t workers) const {
    const Settings settings{.seed = 3, .guess = guess};
    const SearchSpace space = plain_space(box, settings);
    Setup result = setup_for(space.box, settings);
    result.domain.walls = space.walls;
    result.guess = space.guess;
    result.goal = goal;
    result.kinds = kinds;
    result.workers = workers;
    if (goal.free_inequalities > 0) result.screen = function;
    return result;
  }
};

void PrintTo(const LocalCase& problem, std::ostream* out) { *out << problem.name; }

double squared(double x) { return x * x; }

double six_digits(double x) {
  if (x == 0.0) return x;
  const double unit = std::pow(10.0, std::floor(std::log10(std::abs(x))) - 5);
  return std::round(x / unit) * unit;
}

/// From -1 to 1, and unrelated at points that differ at all.
double jitter(ConstRow x) {
  double sum = 0.0;
  for (const double each : x) sum += std::sin(1e14 * each);
  return sum / static_cast<double>(x.size());
}

double valley(ConstRow x, Row /*rows*/) {
  double sum = 0.0;
  for (std::size_t k = 1; k < x.size(); ++k) {
    sum += 100 * squared(x[k] - squared(x[k - 1])) + squared(1 - x[k - 1]);
  }
  return sum;
}

double graded_bowl(ConstRow x, Row /*rows*/) {
  double sum = 0.0;
  for (std::size_t k = 0; k < x.size(); ++k) sum += static_cast<double>(k + 1) * squared(x[k] - 1);
  return sum;
}

/// The residuals of `model` at t = 0, 1, ... against its own values at `truth`.
template <class Model>
SearchDriver::Function fit_of(Model model, const Vector& truth) {
  return [=](ConstRow x, Row rows) {
    for (std::size_t i = 0; i < rows.size(); ++i) {
      rows[i] = model(x, static_cast<double>(i)) - model(truth, static_cast<double>(i));
    }
    return dot(rows, rows);
  };
}

double decay(ConstRow b, double t) { return b[0] + b[1] * std::exp(-t / b[2]); }

double two_peaks(ConstRow b, double t) {
  return b[0] * std::exp(-squared((t - b[1]) / 3)) + b[2] * std::exp(-squared((t - b[3]) / 2));
}

/// Problem 71 of Hock and Schittkowski, whose minimum is 17.0140173.
double hs71(ConstRow x, Row rows) {
  rows[0] = 25 - x[0] * x[1] * x[2] * x[3];
  rows[1] = dot(x, x) - 40;
  return x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2];
}

std::vector<LocalCase> value_cases() {
  const auto well = [](ConstRow x, Row) {
    return 1e-5 * dot(x, x) - std::exp(-(squared(x[0] + 40) + squared(x[1] - 63)) / 2);
  };
  const auto skewed = [](ConstRow x, Row) {
    return squared(1e6 * x[0] - 3) + squared(1e-5 * x[1] - 1e6 * x[0] + 1);
  };
  const auto printed = [](ConstRow x, Row) { return six_digits(5 + graded_bowl(x, {})); };
  const auto rough = [](ConstRow x, Row) { return graded_bowl(x, {}) * (1 + 1e-4 * jitter(x)); };
  const auto fragile = [](ConstRow x, Row) { return x[2] > 0.5 ? NAN : graded_bowl(x, {}); };
  const auto flaky = [](ConstRow x, Row) { return jitter(x) > 0.3 ? NAN : graded_bowl(x, {}); };
  const auto reciprocal = [](ConstRow x, Row) { return squared(x[0] - 2) * x[0] / x[0]; };
  const Box wide = Box::cube(10, -5, 5);
  return {
      {"ValleyByTrustRegion", Box::cube(3, -5, 5), valley, 1e-8, 300},
      {"ValleyByDifferences", wide, valley, 1e-8, 1200},
      {"MinimumInACorner", Box::cube(4, -3, 0), graded_bowl, 10, 30},
      {"NarrowWellNearTheGuess", Box::cube(2, -100, 100), well, -0.944, 100, {}, {-37.9, 60.8}},
      {"NoBounds", Box::cube(2, -kInfinity, kInfinity), skewed, 1e-12, 100, {}, {1e-6, 1e6}},
      {"SixDigits", wide, printed, 5.001, 400},
      {"NumericalNoise", wide, rough, 1e-6, 400},
      {"MinimumWhereFailuresBegin", wide, fragile, 0.75 + 1e-5, 500},
      {"ScatteredFailures", wide, flaky, 1e-8, 400},
      {"GuessThatFails", Box::cube(1, -5, 5), reciprocal, 1e-12, 20, {}, {0}},
  };
}

std::vector<LocalCase> fit_cases() {
  const Vector truth{20, 60, 15};
  const auto exact = fit_of(decay, truth);
  const auto printed = fit_of([](ConstRow b, double t) { return six_digits(decay(b, t)); }, truth);
  const auto whole = fit_of(
      [](ConstRow b, double t) {
        return decay(std::array{b[0], b[1], std::round(b[2])}, t);
      },
      truth);
  const GoalShape goal{.residuals = 40};
  const Box box{{0, 0, 0.5}, {1000, 1000, 200.5}};
  const std::vector kinds{Coordinate::real, Coordinate::real, Coordinate::integer};
  return {
      {"FitFromTheBox", box, exact, 1e-12, 100, goal},
      {"FitWithHugeBounds", Box::cube(3, -1e10, 1e10), exact, 1e-12, 60, goal, {10, 30, 5}},
      {"FitOfSixDigits", box, printed, 1e-6, 100, goal},
      {"FitWithAnInteger", box, whole, 1e-12, 1500, goal, {}, kinds},
      {"FitOfPeaksFarFromTheData", Box::cube(4, 0, 400), fit_of(two_peaks, {50, 10, 30, 28}), 1e-9,
       5000, goal},
  };
}

std::vector<LocalCase> constrained_cases() {
  const auto rough = [](ConstRow x, Row rows) { return hs71(x, rows) + 1e-5 * jitter(x); };
  const auto tiny_ball = [](ConstRow x, Row rows) {
    rows[0] = squared(x[0] - 3) + squared(x[1] + 2) - 1e-6;
    return 3 * x[0] + 4 * x[1];
  };
  const auto tariff = [](ConstRow x, Row rows) {
    rows[0] = 10 - x[0] - x[1];
    return x[0] + squared(x[1]) + (x[0] > 6 ? 50 : 0);
  };
  const GoalShape both{.inequalities = 1, .equalities = 1, .tolerance = 1e-6};
  return {
      {"EqualityAndInequality", Box::cube(4, 1, 5), hs71, 17.01402, 100, both},
      {"ConstraintsWithNoise", Box::cube(4, 1, 5), rough, 17.015, 200, both},
      {"TinyFeasibleRegion",
       Box::cube(2, -100, 100),
       tiny_ball,
       1 - 5e-3 + 1e-5,
       100,
       {.inequalities = 1, .free_inequalities = 1}},
      {"MinimumAtAJump", Box::cube(2, 0, 10), tariff, 22 + 1e-5, 150, {.inequalities = 1}, {2, 9}},
  };
}

class LocalSearchCase : public testing::TestWithParam<LocalCase> {};

TEST_P(LocalSearchCase, IsSolvedInFewEvaluationsWithinTheWalls) {
  const LocalCase& problem = GetParam();
  const kbo::Setup setup = problem.setup(1);
  const Box& walls = setup.domain.walls;
  const auto search = make_portfolio(setup);
  SearchDriver driver(*search, problem.goal, [&](ConstRow x, Row rows) {
    for (std::size_t k = 0; k < x.size(); ++k) {
      EXPECT_TRUE(x[k] >= walls.lower[k] && x[k] <= walls.upper[k]) << x[k];
    }
    return problem.function(x, rows);
  });

  EXPECT_TRUE(driver.run(problem.budget, problem.target)) << driver.best.energy;
}

/// The points that so many steps ask for. A new search may take over the saved state at each.
Vector points_asked(const LocalCase& problem, std::int64_t workers, int steps, bool reloads) {
  const kbo::Setup setup = problem.setup(workers);
  Vector points;
  const auto logged = [&](ConstRow x, Row rows) {
    points.insert(points.end(), x.begin(), x.end());
    return problem.function(x, rows);
  };
  auto search = make_portfolio(setup);
  auto driver = std::make_unique<SearchDriver>(*search, problem.goal, logged);
  for (int step = 0; step < steps; ++step) {
    driver->step();
    if (!reloads) continue;
    FieldSet saved;
    search->state(Fields::saving(saved));
    search = make_portfolio(setup);
    search->state(Fields::loading(saved));
    driver = std::make_unique<SearchDriver>(*search, problem.goal, logged);
  }
  return points;
}

TEST_P(LocalSearchCase, SavingAndLoadingAtEveryStepChangesNothing) {
  for (const std::int64_t workers : {1, 12}) {
    EXPECT_TRUE(points_asked(GetParam(), workers, 200, true) ==
                points_asked(GetParam(), workers, 200, false))
        << workers;
  }
}

INSTANTIATE_TEST_SUITE_P(Value, LocalSearchCase, testing::ValuesIn(value_cases()),
                         testing::PrintToStringParamName());
INSTANTIATE_TEST_SUITE_P(Fit, LocalSearchCase, testing::ValuesIn(fit_cases()),
                         testing::PrintToStringParamName());
INSTANTIATE_TEST_SUITE_P(Constrained, LocalSearchCase, testing::ValuesIn(constrained_cases()),
                         testing::PrintToStringParamName());

TEST(LocalSearch, WorkersTakeATrialAndItsDifferencesAtOnce) {
  const LocalCase problem = fit_cases()[1];
  // In a turn, all points that are out are evaluated side by side.
  const auto turns_to_target = [&](std::int64_t workers) {
    const auto search = make_portfolio(problem.setup(workers));
    SearchDriver driver(*search, problem.goal, problem.function);
    int turns = 0;
    for (; driver.best.energy > problem.target && turns < 1000; ++turns) {
      for (std::size_t left = driver.ask().size(); left > 0; --left) driver.step();
    }
    return turns;
  };

  EXPECT_LT(turns_to_target(4), turns_to_target(1));
}

Vector normal_vector(Draws& draws, std::size_t size) {
  Vector result(size);
  for (double& entry : result) entry = draws.normal();
  return result;
}

TEST(DenseAlgebra, ProjectionMeetsTheOptimalityConditions) {
  Draws draws({.seed = 1});
  for (int trial = 0; trial < 200; ++trial) {
    const std::size_t dim = 1 + draws.below(6);
    Polyhedron faces;
    for (std::size_t j = 0; j < 3 * dim; ++j) faces.add(normal_vector(draws, dim), draws.uniform());
    Vector rest = scaled(normal_vector(draws, dim), 3);

    const Projection found = project(rest, faces).value_or(Projection{});

    ASSERT_EQ(found.point.size(), dim);
    for (std::size_t j = 0; j < faces.limits.size(); ++j) {
      const double slack = faces.limits[j] - dot(faces.normals[j], found.point);
      EXPECT_GE(slack, -1e-10);
      EXPECT_GE(found.multipliers[j], 0.0);
      EXPECT_NEAR(slack * found.multipliers[j], 0.0, 1e-9);
    }
    add(rest, -1.0, found.point);
    add(rest, -1.0, combine(faces.normals, found.multipliers));
    EXPECT_LT(norm(rest), 1e-9);
  }
}

TEST(DenseAlgebra, NothingIsProjectedOntoAnEmptyPolyhedron) {
  Polyhedron faces;
  faces.add(Vector{1, 1}, -1);
  faces.add(Vector{-2, -2}, 1);

  EXPECT_FALSE(project(Vector{0, 0}, faces).has_value());
}

}  // namespace
}  // namespace kbo::models
