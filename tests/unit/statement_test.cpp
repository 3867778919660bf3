#include <fmt/core.h>
#include <gmock/gmock.h>
#include <unistd.h>

#include <bit>
#include <cmath>
#include <filesystem>
#include <fstream>
#include <numeric>
#include <random>

#include "kbo/error.hpp"
#include "problem/declarations.hpp"
#include "problem/problem.hpp"
#include "problem/space.hpp"
#include "support/infinity.hpp"
#include "support/numbers.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

Problem with_variables(std::vector<std::string> variables, std::string guess = "",
                       const Settings& settings = {}) {
  ProblemSpec spec;
  spec.variables = std::move(variables);
  spec.guess = std::move(guess);
  return state_problem(spec, settings);
}

BlockBuffer block_of(const std::vector<std::vector<double>>& points) {
  BlockBuffer buffer(points[0].size(), points.size());
  for (std::size_t i = 0; i < points.size(); ++i) buffer.view().write_point(i, points[i].data());
  return buffer;
}

std::vector<double> lane_of(BlockBuffer& buffer, std::size_t lane) {
  std::vector<double> point(buffer.view().dim);
  buffer.view().read_point(lane, point.data());
  return point;
}

std::vector<double> decoded(const Problem& problem, const std::vector<double>& coordinates) {
  BlockBuffer values(coordinates.size(), 1);
  problem.encoding->decode(block_of({coordinates}).view(), values.view());
  return lane_of(values, 0);
}

TEST(Declarations, QuotedWordsComeBackAsTheyWere) {
  const std::string letters = "ab1 ,:=\"'$#;-.[";
  std::mt19937 random(5);
  for (int trial = 0; trial < 2000; ++trial) {
    std::vector<std::string> words;
    std::vector<std::string> quoted;
    for (std::size_t i = 0, count = 1 + random() % 4; i < count; ++i) {
      std::string word(i * 5 + 1 + random() % 5, ' ');
      for (char& letter : word) letter = letters[random() % letters.size()];
      words.push_back(word);
      quoted.emplace_back("\"");
      for (const char letter : word) quoted.back().append(letter == '"' ? 2 : 1, letter);
      quoted.back() += '"';
    }

    EXPECT_EQ(parse_variable("w = " + join(quoted, " , ")).words, words);
    EXPECT_EQ(parse_named_guess("a=1, w=" + quoted[0]).at(1).text, words[0]);
  }
}

TEST(Declarations, AnyTextIsRefusedOrGivesOnlyLegalValues) {
  const std::vector<std::string> pieces = {"0",   "1",   "2.5", "-",  ":", ":",  ",",     "inf",
                                           "log", "int", "a",   "\"", " ", "e9", "1e300", "nan"};
  std::mt19937 random(6);
  int accepted = 0;
  for (int trial = 0; trial < 20'000; ++trial) {
    std::string text = "v=";
    for (auto i = random() % 7; i > 0; --i) text += pieces[random() % pieces.size()];
    try {
      const Problem problem = with_variables({text});
      const Box& box = problem.space.box;
      ++accepted;
      for (const double share : {0.0, 0.3, 1.0}) {
        const std::vector point{std::lerp(box.lower[0], box.upper[0], share)};
        const double value = problem.encoding ? decoded(problem, point)[0] : point[0];
        EXPECT_TRUE(problem.variables[0].allows(value)) << text << " gives " << value;
      }
    } catch (const InputError& error) {
      EXPECT_THAT(error.what(),
                  testing::AnyOf(HasSubstr("var "), HasSubstr(" v "), testing::StartsWith("v ")))
          << text;
    }
  }
  EXPECT_GT(accepted, 1000);
}

TEST(ValueText, ReadsBackExactlyAndNeverLooksLikeAnOption) {
  std::mt19937_64 random(7);
  for (int trial = 0; trial < 2000; ++trial) {
    const auto value = std::bit_cast<double>(trial == 0 ? (1ULL << 63) + 1 : random());
    if (!std::isfinite(value)) continue;

    const std::string text = value_text({}, 0, value);

    EXPECT_EQ(parse_real(text), value);
    EXPECT_TRUE(value >= 0 || text.find_first_not_of("0123456789.", 1) == std::string::npos)
        << text;
  }
  EXPECT_EQ(value_text({}, 0, -3e-5), "-0.00003");
  EXPECT_EQ(value_text({}, 0, 1e15), "1000000000000000");
}

TEST(SearchSpace, PlainBoxNeedsNoGoalOrEncoding) {
  const Problem problem = with_variables({"a=-1:2", "b=7", "c=fast"});

  EXPECT_EQ(problem.goal, nullptr);
  EXPECT_EQ(problem.encoding, nullptr);
  EXPECT_THAT(problem.space.box.lower, ElementsAre(-1, 7, 0));
  EXPECT_THAT(problem.space.walls.upper, ElementsAre(2, 7, 0));
  EXPECT_THAT(problem.space.kinds, IsEmpty());
}

TEST(SearchSpace, EachDiscreteValueGetsAnEqualShare) {
  const Problem problem =
      with_variables({"n=-1.5:2:int", "pipe=50,8,20", "metal=tin,lead", "g=9.8"});

  EXPECT_THAT(problem.space.box.lower, ElementsAre(-1.5, -0.5, -0.5, 9.8));
  EXPECT_THAT(problem.space.box.upper, ElementsAre(2.5, 2.5, 1.5, 9.8));
  EXPECT_THAT(problem.space.kinds, ElementsAre(Coordinate::integer, Coordinate::integer,
                                               Coordinate::choice, Coordinate::real));
  EXPECT_EQ(problem.space.size, 4 * 3 * 2);
  EXPECT_THAT(decoded(problem, problem.space.box.lower), ElementsAre(-1, 8, 0, 9.8));
  EXPECT_THAT(decoded(problem, problem.space.box.upper), ElementsAre(2, 50, 1, 9.8));
  EXPECT_FALSE(std::signbit(decoded(problem, {-0.2, 0, 0, 9.8})[0]));
  EXPECT_THAT(*problem.encoding->encode({2, 20, 1, 9.8}), ElementsAre(2, 1, 1, 9.8));
  EXPECT_FALSE(problem.encoding->encode({2, 21, 1, 9.8}));
  EXPECT_FALSE(problem.encoding->encode({0.5, 20, 1, 9.8}));
}

TEST(SearchSpace, LogarithmicGuessAndBoundsAreExact) {
  for (int i = 1; i < 200; ++i) {
    const double guess = i * 1e-4;
    const Problem problem = with_variables({"k=1e-7:300:log"}, fmt::format("k={}", guess));

    EXPECT_THAT(decoded(problem, problem.space.guess), ElementsAre(guess));
    EXPECT_THAT(decoded(problem, problem.space.box.lower), ElementsAre(1e-7));
    EXPECT_THAT(decoded(problem, problem.space.box.upper), ElementsAre(300));
  }
}

TEST(SearchSpace, HugeBoundIsAsGoodAsNone) {
  for (const double bound : {1e6, 1e10, 1e30, 1e308, kInfinity}) {
    const SearchSpace space =
        plain_space({{-bound, 0, -4}, {bound, bound, 5}}, {.guess = {20, 3e-9, 0}});

    EXPECT_THAT(space.box.lower, ElementsAre(-20, 0, -4));
    EXPECT_THAT(space.box.upper, ElementsAre(60, testing::DoubleEq(9e-9), 5));
    EXPECT_GE(space.walls.upper[0], std::min(bound, 1e40));
    EXPECT_LE(space.walls.upper[0], std::min(bound, 1e100));
    EXPECT_EQ(space.walls.lower[1], 0);
  }
}

TEST(SearchSpace, PapersMethodsKeepAFiniteBoxAsGiven) {
  const Box box = Box::cube(2, -1e10, 1e10);

  const SearchSpace space = plain_space(box, {.method = Method::nanbu, .guess = {1.0}});

  EXPECT_EQ(space.box.lower, box.lower);
  EXPECT_EQ(space.region.upper, box.upper);
}

TEST(SearchSpace, VariableWithoutAGuessStartsInItsMiddle) {
  const Problem problem =
      with_variables({"a=2:4", "k=1:100:log", "n=0:inf:int", "c=-inf:inf"}, "n=3,c=-1");

  EXPECT_THAT(decoded(problem, problem.space.guess), ElementsAre(3, testing::DoubleEq(10), 3, -1));
  EXPECT_FALSE(problem.space.size);
}

TEST(SearchSpace, StartingRegionHoldsOnlyTheValuesWithinIt) {
  const Problem problem = with_variables({"n=0:20:int", "pipe=8,20,50,80"}, "",
                                         {.init_lower = {2.5, 10}, .init_upper = {5.5, 60}});

  EXPECT_THAT(problem.space.region.lower, ElementsAre(2.5, 0.5));
  EXPECT_THAT(problem.space.region.upper, ElementsAre(5.5, 2.5));
}

TEST(Goal, OrdersItsRowsAndComputesThemFromVariablesAndOutputs) {
  ProblemSpec spec;
  spec.variables = {"a=0:99", "metal=tin,lead"};
  spec.returns = "mass,stress";
  spec.objective = "mass * (metal == lead ? 3 : 1) + a";
  spec.constraints = {"stress == 2 * a", "stress <= 10", "1 <= a <= 5", "a^2 >= mass"};
  const Problem problem = state_problem(spec, {.constraint_tolerance = 0.25});
  constexpr std::size_t kLanes = 70;
  BlockBuffer points = block_of(std::vector(kLanes, std::vector{0.0, 0.0}));
  BlockBuffer outputs = block_of(std::vector(kLanes, std::vector{2.0, 11.0}));
  points.view().write_point(kLanes - 1, std::vector{7.0, 1.0}.data());
  BlockBuffer rows(5, kLanes);
  BlockBuffer values(1, kLanes);

  problem.goal->screen(points.view(), rows.view());
  problem.goal->assess(points.view(), outputs.view(), values.view().data, rows.view(), {});

  const GoalShape shape = problem.goal->shape();
  EXPECT_EQ(
      std::tuple(shape.free_inequalities, shape.inequalities, shape.equalities, shape.tolerance),
      std::tuple(2U, 4U, 1U, 0.25));
  EXPECT_THAT(lane_of(rows, 0), ElementsAre(1, -5, 1, 2, 11));
  EXPECT_THAT(lane_of(rows, kLanes - 1), ElementsAre(-6, 2, 1, -47, -3));
  EXPECT_THAT(lane_of(values, 0), ElementsAre(2));
  EXPECT_THAT(lane_of(values, kLanes - 1), ElementsAre(13));
}

TEST(Goal, SumsTheSquaresThatFollowTheNamedOutputs) {
  ProblemSpec spec;
  spec.variables = {"a=0:1"};
  spec.returns = "time";
  spec.residuals = 2;
  const Problem problem = state_problem(spec, {});
  BlockBuffer residuals(2, 1);
  BlockBuffer value(1, 1);

  problem.goal->assess(block_of({{0.5}}).view(), block_of({{100, 3, -4}}).view(), value.view().data,
                       {}, residuals.view());

  EXPECT_THAT(lane_of(value, 0), ElementsAre(25));
  EXPECT_THAT(lane_of(residuals, 0), ElementsAre(3, -4));
}

TEST(Goal, ModelGivesEachWeightedResidualOfEachPoint) {
  for (const std::size_t rows : {3U, 70U, 1100U}) {
    ProblemSpec spec;
    spec.fit = "slope * x";
    spec.guess = "slope=1";
    spec.data.errors = {"s"};
    spec.data.paths = {testing::TempDir() + fmt::format("weighted-{}.csv", getpid())};
    {
      std::ofstream file(spec.data.paths[0]);
      file << "x,y,s\n";
      for (std::size_t i = 0; i < rows; ++i) file << i << ",5,2\n";
    }
    const Problem problem = make_problem(spec, {}, {});
    std::filesystem::remove(spec.data.paths[0]);
    constexpr std::size_t kLanes = 67;
    BlockBuffer points(1, kLanes);
    std::iota(points.view().data, points.view().data + kLanes, 0.0);
    BlockBuffer outputs(problem.outputs.all(), kLanes);

    problem.objective->evaluate(points.view(), outputs.view(), {});

    for (std::size_t slope = 0; slope < kLanes; ++slope) {
      std::vector<double> expected(1);
      for (std::size_t x = 0; x < rows; ++x) {
        expected.push_back((static_cast<double>(slope * x) - 5) / 2);
        expected[0] += expected.back() * expected.back();
      }
      ASSERT_EQ(lane_of(outputs, slope), expected);
    }
  }
}

}  // namespace
}  // namespace kbo
