#include <gtest/gtest.h>

#include <cmath>
#include <memory>

#include "kbo/minimize.hpp"
#include "methods/optimize/minima/minima_search.hpp"
#include "methods/optimize/minima_report.hpp"
#include "tests/support/portfolio_runs.hpp"

namespace kbo {
namespace {

/// A ring of minima, and a kink and ripples beside it, for each of two values of an integer.
double ring_and_kink(std::span<const double> x, std::span<double> /*rows*/) {
  const double ring = std::pow(x[0] * x[0] + x[1] * x[1] - 4, 2);
  const double kink = std::abs(x[0] - 4) + std::abs(x[1] - 4) + std::pow(std::sin(9 * x[0]), 2);
  return std::min(ring, kink) + std::abs(std::abs(std::round(x[2])) - 1.5);
}

Problem ring_and_kink_problem() {
  Problem problem = plain_problem({{-6, -6, -3.5}, {6, 6, 3.5}}, {}, {}, ring_and_kink);
  problem.space.kinds = {Coordinate::real, Coordinate::real, Coordinate::integer};
  return problem;
}

std::unique_ptr<Algorithm> make_minima(Context& c) {
  return std::make_unique<minima::MinimaSearch>(c);
}

TEST(Minima, ASearchThatIsReloadedAfterEveryStepEndsInTheSameState) {
  const Problem problem = ring_and_kink_problem();
  for (const std::int64_t workers : {1, 16}) {
    const auto final_state = [&](bool reloads) {
      MethodDriver driver(problem, {.max_evaluations = 30'000, .workers = workers, .minima = 5},
                          as_child(make_minima, reloads));
      driver.loop().keep_snapshots();
      driver.run();
      FieldSet set = driver.loop().fields();
      std::erase_if(set, [](const auto& field) { return !field.first.starts_with("search/"); });
      return set;
    };

    const FieldSet whole = final_state(false);

    EXPECT_GT(std::get<std::int64_t>(whole.at("search/archive/gains")), 4);
    EXPECT_EQ(pack_fields(final_state(true)), pack_fields(whole));
  }
}

TEST(Minima, ARunThatIsStoredInTheMiddleOfItsStartsListsTheSameMinima) {
  const Problem problem = ring_and_kink_problem();
  for (const std::int64_t workers : {1, 16}) {
    const Settings settings{.max_evaluations = 40'000, .workers = workers, .minima = 5};
    const auto expected = minima_in(MethodDriver(problem, settings, make_minima).run().report);
    MethodDriver first(problem, settings, make_minima);
    first.loop().keep_snapshots();
    first.run([](const Loop& loop) { return loop.counters().evaluations < 37'000; });
    MethodDriver second(problem, settings, make_minima);

    second.loop().load({first.loop().fields(), {}, {}}, true);
    const auto resumed = minima_in(second.run().report);

    ASSERT_EQ(expected.size(), 5U);
    ASSERT_EQ(resumed.size(), 5U);
    for (std::size_t i = 0; i < 5; ++i) EXPECT_EQ(resumed[i].point, expected[i].point);
  }
}

TEST(Minima, TheLibraryReturnsThemBestFirst) {
  // Its derivative is 4 (x + 2) x (x - 1).
  const auto wells = [](Point x) { return x[0] * x[0] * (x[0] * x[0] + 4.0 / 3 * x[0] - 4); };

  const Result result = minimize(wells, Box::cube(1, -3, 3), {.minima = 3});

  ASSERT_EQ(result.minima.size(), 2U);
  EXPECT_NEAR(result.minima[0].point[0], -2, 1e-6);
  EXPECT_NEAR(result.minima[1].point[0], 1, 1e-6);
  EXPECT_EQ(result.minima[0].value, result.best_value);
  EXPECT_EQ(result.report.at("minima/value").numbers.at(0), result.best_value);
  EXPECT_EQ(result.report.at("minima/point").column_names, std::vector<std::string>{"x1"});
  EXPECT_NEAR(result.minima[1].value, -5.0 / 3, 1e-12);
}

}  // namespace
}  // namespace kbo
