// The local searches, alone and as `auto` runs them, and their algebra.
#include "methods/optimize/local/local_search.hpp"

#include <gtest/gtest.h>

#include <array>
#include <cmath>
#include <memory>
#include <ostream>
#include <string>

#include "methods/methods.hpp"
#include "methods/optimize/local/projection.hpp"
#include "simd/stream.hpp"
#include "tests/support/method_driver.hpp"

namespace kbo {
namespace {

struct LocalCase {
  std::string name;
  Box box;
  PlainFunction function;
  double target;
  std::int64_t budget;
  GoalShape goal{};
  Vector guess{};
  std::vector<Coordinate> kinds{};

  /// `points` gets the coordinates of every evaluation, one point after another.
  Outcome run(AlgorithmMaker make, Settings settings, Vector& points) const {
    settings.seed = 3;
    settings.guess = guess;
    Problem problem = plain_problem(box, settings, goal, [&](ConstRow x, Row rows) {
      points.insert(points.end(), x.begin(), x.end());
      return function(x, rows);
    });
    // Screening a point is no evaluation.
    problem.goal = plain_problem(box, settings, goal, function).goal;
    problem.space.kinds = kinds;
    return MethodDriver(problem, settings, std::move(make)).run();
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
PlainFunction fit_of(Model model, const Vector& truth) {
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

/// One search from the guess, or from a third of the way across the box.
class OneSearch : public Algorithm {
 public:
  /// It keeps `batches` at the number that it has waited for.
  explicit OneSearch(const Setup& setup, std::int64_t* batches = nullptr)
      : search_(make_local_search(local_problem(setup))), batches_(batches) {
    const Box& box = setup.starting_region;
    const Vector scales = scaled(minus(box.upper, box.lower), 1.0 / 3);
    Vector start = box.lower;
    add(start, 1.0, scales);
    search_->start(setup.guess.empty() ? start : setup.guess, {}, scales, 1.0);
  }

  Task<bool> step(Context& c) override {
    const bool goes_on = co_await search_->step(c);
    if (batches_ != nullptr) *batches_ = c.progress().batches;
    co_return goes_on;
  }
  void state(const Fields& fields) override { search_->state(fields); }

 private:
  std::unique_ptr<LocalSearch> search_;
  std::int64_t* batches_;
};

/// Before each step, a new method takes over the saved state of the previous one.
class ReloadedAtEachStep : public Algorithm {
 public:
  ReloadedAtEachStep(Context& c, AlgorithmMaker make) : make_(std::move(make)), method_(make_(c)) {}

  Task<bool> step(Context& c) override {
    FieldSet saved;
    method_->state(Fields::saving(saved));
    method_ = make_(c);
    method_->state(Fields::loading(saved));
    return method_->step(c);
  }

 private:
  AlgorithmMaker make_;
  std::unique_ptr<Algorithm> method_;
};

std::unique_ptr<Algorithm> make_one_search(Context& c) { return std::make_unique<OneSearch>(c); }

class LocalSearchCase : public testing::TestWithParam<LocalCase> {};

TEST_P(LocalSearchCase, IsSolvedInFewEvaluationsWithinTheWalls) {
  const LocalCase& problem = GetParam();
  Settings settings;
  settings.max_evaluations = problem.budget;
  settings.target = problem.target;
  Vector points;

  const Outcome outcome = problem.run(entry_of(Method::automatic).make, settings, points);

  EXPECT_EQ(outcome.stop_reason, StopReason::target) << outcome.best_value;
  for (std::size_t i = 0; i < points.size(); ++i) {
    const std::size_t k = i % problem.box.dim();
    ASSERT_TRUE(points[i] >= problem.box.lower[k] && points[i] <= problem.box.upper[k]);
  }
}

TEST_P(LocalSearchCase, SavingAndLoadingAtEveryStepChangesNothing) {
  for (const AlgorithmMaker& make :
       {AlgorithmMaker(make_one_search), AlgorithmMaker(entry_of(Method::automatic).make)}) {
    for (const std::int64_t workers : {1, 12}) {
      const auto reloaded = [&](Context& c) {
        return std::make_unique<ReloadedAtEachStep>(c, make);
      };
      Settings settings;
      settings.steps = 200;
      settings.workers = workers;
      Vector straight;
      Vector with_reloads;

      GetParam().run(make, settings, straight);
      GetParam().run(reloaded, settings, with_reloads);

      EXPECT_FALSE(straight.empty());
      EXPECT_TRUE(straight == with_reloads) << workers;
    }
  }
}

INSTANTIATE_TEST_SUITE_P(Value, LocalSearchCase, testing::ValuesIn(value_cases()),
                         testing::PrintToStringParamName());
INSTANTIATE_TEST_SUITE_P(Fit, LocalSearchCase, testing::ValuesIn(fit_cases()),
                         testing::PrintToStringParamName());
INSTANTIATE_TEST_SUITE_P(Constrained, LocalSearchCase, testing::ValuesIn(constrained_cases()),
                         testing::PrintToStringParamName());

TEST(LocalSearch, WorkersTakeATrialAndItsDifferencesAtOnce) {
  for (const LocalCase& problem : {fit_cases()[1], constrained_cases()[0]}) {
    const auto batches_to_target = [&](std::size_t workers) {
      Settings settings;
      settings.workers = workers;
      settings.target = problem.target;
      std::int64_t batches = 0;
      Vector points;
      const auto make = [&](Context& c) { return std::make_unique<OneSearch>(c, &batches); };
      EXPECT_EQ(problem.run(make, settings, points).stop_reason, StopReason::target);
      return batches;
    };

    // The differences alone need a worker for each coordinate.
    EXPECT_LT(batches_to_target(problem.box.dim() + 1), batches_to_target(problem.box.dim()));
  }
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
}  // namespace kbo
