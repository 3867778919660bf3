#include <gmock/gmock.h>
#include <unistd.h>

#include <array>
#include <cmath>
#include <filesystem>
#include <limits>
#include <random>
#include <set>

#include "kbo/ask_tell.hpp"
#include "kbo/minimize.hpp"

namespace kbo {
namespace {

using testing::DoubleNear;
using testing::HasSubstr;
using testing::Pair;
using testing::ThrowsMessage;
using testing::UnorderedElementsAre;

/// A fence's cost, which wire halves, and the area within it.
std::array<double, 2> fence(Point x) {
  return {(x[0] + x[1]) * (x[2] == 1 ? 1.0 : 2.0), x[0] * x[1]};
}

/// The cheapest is of wire, with posts = 6 and length = 35 / 6.
Statement fence_statement() {
  return {.variables = {Var::logarithmic("length", 0.1, 100), "posts=1:20:int",
                        Var::words("kind", {"oak, \"split\"", "wire"})},
          .guess = {{"posts", 19}, {"kind", "oak, \"split\""}},
          .returns = {"cost", "area"},
          .constraints = {"area >= 35"}};
}

void fences(Points points, OutputMatrix outputs) {
  for (Eigen::Index i = 0; i < points.cols(); ++i) {
    const auto [cost, area] = fence(points.col(i));
    outputs.col(i) << cost, area;
  }
}

void answer_outputs(AskTell& search) {
  const Eigen::MatrixXd points = search.ask();
  Eigen::MatrixXd outputs(2, points.cols());
  fences(points, OutputMatrix(outputs.data(), 2, points.cols()));
  search.tell(outputs);
}

TEST(LibraryStatement, OnlyAnUnevaluatedExpressionIsRefusedAsOutputs) {
  const Eigen::VectorXd x = Eigen::VectorXd::Zero(2);

  EXPECT_TRUE(detail::is_lazy_expression<std::remove_cvref_t<decltype(x - x)>>());
  EXPECT_FALSE(detail::is_lazy_expression<Eigen::VectorXd>());
  EXPECT_FALSE(detail::is_lazy_expression<Point>());
  EXPECT_FALSE(detail::is_lazy_expression<std::vector<double>>());
}

TEST(LibraryStatement, ResultHasItsVariablesAndOutputsByName) {
  const Result result = minimize(fence, fence_statement());

  EXPECT_TRUE(result.feasible);
  EXPECT_THAT(result.parameters, UnorderedElementsAre(Pair("length", DoubleNear(35.0 / 6, 1e-5)),
                                                      Pair("posts", 6), Pair("kind", 1)));
  EXPECT_THAT(result.words, UnorderedElementsAre(Pair("kind", "wire")));
  EXPECT_THAT(result.outputs, UnorderedElementsAre(Pair("cost", result.best_value),
                                                   Pair("area", 6 * result.best_point[0])));
}

TEST(LibraryStatement, BatchesAndARestoredSessionGiveTheSameResult) {
  for (const Method method : {Method::automatic, Method::nanbu, Method::bird}) {
    const Settings settings{.method = method, .particles = 40, .max_evaluations = 900};
    const Result expected = minimize(fence, fence_statement(), settings);

    AskTell first(fence_statement(), settings);
    for (int round = 0; round < 5; ++round) answer_outputs(first);
    AskTell search = AskTell::restore(first.save());
    while (!search.done()) answer_outputs(search);

    for (const Result& result : {minimize(fences, fence_statement(), settings), search.result()}) {
      EXPECT_EQ(result.parameters, expected.parameters);
      EXPECT_EQ(result.outputs, expected.outputs);
      EXPECT_EQ(result.evaluations, expected.evaluations);
    }
  }
}

TEST(LibraryStatement, ResumeGoesOnWithTheSameStatementAlone) {
  const std::string path = testing::TempDir() + "stated-" + std::to_string(getpid()) + ".h5";
  Statement other = fence_statement();
  other.constraints = {"area >= 36"};
  minimize(fence, fence_statement(), {.steps = 10, .checkpoint = path});
  const Settings more{.steps = 30, .checkpoint = path, .resume = true};

  EXPECT_THAT([&] { minimize(fence, other, more); },
              ThrowsMessage<InputError>(HasSubstr("constraint cannot change")));
  const Result expected = minimize(fence, fence_statement(), {.steps = 30});
  EXPECT_EQ(minimize(fence, fence_statement(), more).outputs, expected.outputs);
  EXPECT_EQ(minimize(fence, fence_statement(), more).outputs, expected.outputs);
  for (const char* ending : {"", ".prev"}) std::filesystem::remove(path + ending);
}

TEST(LibraryStatement, PlainFunctionTakesConstraintsInNumberedVariables) {
  const Statement statement{.box = Box::cube(2, -5, 5), .constraints = {"x1 - x2 >= 12"}};

  const Result result = minimize([](Point x) { return x.squaredNorm(); }, statement);

  EXPECT_FALSE(result.feasible);
  EXPECT_NEAR(result.violation, 2, 1e-6);
  EXPECT_THAT(result.warnings, testing::Contains(testing::Field(&Warning::kind, "infeasible")));
}

TEST(LibraryStatement, BoxMayBeInfiniteWithAGuess) {
  constexpr double kNone = std::numeric_limits<double>::infinity();
  const auto far = [](Point x) { return (x.array() - 4000).square().sum(); };

  EXPECT_NEAR(minimize(far, {{-kNone, 0}, {kNone, kNone}}, {.guess = {1.0}}).best_point[1], 4000,
              1e-4);
}

TEST(LibraryStatement, WrongNumberOfOutputsNamesThePoint) {
  const Statement three{.variables = {"a=2", "b=3", "c=1"}, .returns = {"f"}, .residuals = 2};
  AskTell search(three);

  EXPECT_THAT(
      [&] { minimize(fence, three); },
      ThrowsMessage<InputError>(HasSubstr("at (2, 3, 1), the objective gave 2 numbers (5, 6)")));
  EXPECT_THROW(minimize([](Point x) { return x[0]; }, three), InputError);
  EXPECT_THROW(search.tell(Eigen::MatrixXd::Zero(1, 3)), InputError);
  EXPECT_THROW(search.tell(std::vector{1.0}), InputError);
  search.tell(std::vector{1.0, 3.0, 4.0});
  EXPECT_EQ(search.result().best_value, 25);
}

/// A line through four measurements at x = 0, 1, 2, 3.
Statement line_statement(std::vector<double> errors = {}) {
  return {.guess = {{"offset", 1}, {"slope", 1}},
          .response = {1, 3, 4, 8},
          .errors = std::move(errors)};
}

Eigen::Vector4d line_at_four_points(Point p) { return p[0] + p[1] * Eigen::Array4d(0, 1, 2, 3); }

TEST(LibraryStatement, FitHasTheErrorsOfLinearRegression) {
  const Result result = minimize(line_at_four_points, line_statement());
  const FitStatistics fit = result.fit.value_or(FitStatistics());

  // The line is 0.7 + 2.2 x with a sum of 1.8, and the squares of x - 1.5 add up to 5.
  EXPECT_NEAR(result.standard_errors.at("slope"), std::sqrt(0.9 / 5), 1e-7);
  EXPECT_NEAR(result.standard_errors.at("offset"), std::sqrt(0.9 * 14 / 20), 1e-7);
  EXPECT_NEAR(fit.correlations.at(1), -1.5 / std::sqrt(3.5), 1e-7);
  EXPECT_NEAR(fit.rmse, std::sqrt(1.8 / 4), 1e-9);
  EXPECT_THAT(fit.residuals, testing::Pointwise(DoubleNear(1e-6), {-0.3, -0.1, 1.1, -0.7}));
}

TEST(LibraryStatement, GivenDeviationsAreAbsoluteAlsoInARestoredSession) {
  AskTell search(line_statement({2, 2, 2, 2}), {.max_evaluations = 100});
  while (!search.done()) {
    const Eigen::MatrixXd points = search.ask();
    Eigen::MatrixXd predictions(4, points.cols());
    for (Eigen::Index i = 0; i < points.cols(); ++i)
      predictions.col(i) = line_at_four_points(points.col(i));
    search.tell(predictions);
    search = AskTell::restore(search.save());
  }

  EXPECT_NEAR(search.result().best_value, 1.8 / 4, 1e-9);
  EXPECT_NEAR(search.result().standard_errors.at("slope"), std::sqrt(4.0 / 5), 1e-7);
}

TEST(LibraryStatement, BadDeviationsAreRefused) {
  EXPECT_THAT(
      [] {
        minimize(line_at_four_points, line_statement({1, 1}));
      },
      ThrowsMessage<InputError>(HasSubstr("each of the 4 in response, got 2")));
  EXPECT_THAT(
      [] {
        minimize(line_at_four_points, line_statement({1, 1, 0, 1}));
      },
      ThrowsMessage<InputError>(HasSubstr("errors[2] must be finite and above 0")));
}

double noise_of_seed(Seed seed) {
  std::mt19937 generator(seed);
  return std::normal_distribution<double>()(generator);
}

TEST(LibraryNoise, EachEvaluationHasASeedOfItsOwn) {
  std::multiset<Seed> seeds;
  const auto noted = [&](Point x, Seed seed) {
    seeds.insert(seed);
    return std::array{x.squaredNorm() + noise_of_seed(seed), x[0]};
  };
  const Statement statement{.box = Box::cube(2, -1, 1), .returns = {"loss", "first"}};

  const Result result = minimize(noted, statement, {.max_evaluations = 500, .noisy = true});

  EXPECT_EQ(std::ssize(std::set(seeds.begin(), seeds.end())), result.evaluations);
  EXPECT_EQ(std::ssize(seeds), result.evaluations);
  EXPECT_EQ(result.outputs.at("loss"), result.best_value);
}

TEST(LibraryNoise, TwoStandardErrorsCoverTheTrueValue) {
  const auto noisy = [](Point x, Seed seed) { return x.squaredNorm() + noise_of_seed(seed); };
  for (const Method method : {Method::automatic, Method::nanbu, Method::bird}) {
    int covered = 0;
    for (std::uint64_t seed = 1; seed <= 200; ++seed) {
      const Result result = minimize(
          noisy, Box::cube(2, -3, 3),
          {.method = method, .particles = 20, .seed = seed, .max_evaluations = 300, .noisy = true});
      const double miss = std::abs(result.best_value - result.best_point.squaredNorm());
      covered += miss <= 2 * result.best_value_error.value_or(0.0) ? 1 : 0;
    }
    // Three standard deviations of a binomial count about 94.6%.
    EXPECT_NEAR(covered, 189, 9.6);
  }
}

}  // namespace
}  // namespace kbo
