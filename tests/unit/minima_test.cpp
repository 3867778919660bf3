#include <gtest/gtest.h>

#include <cmath>
#include <memory>

#include "kbo/minimize.hpp"
#include "methods/optimize/minima/minima_search.hpp"
#include "tests/support/search_driver.hpp"

namespace kbo {
namespace {

/// A ring of minima, and a kink and ripples beside it, for each of two values of an integer.
double ring_and_kink(std::span<const double> x, std::span<double> /*rows*/) {
  const double ring = std::pow(x[0] * x[0] + x[1] * x[1] - 4, 2);
  const double kink = std::abs(x[0] - 4) + std::abs(x[1] - 4) + std::pow(std::sin(9 * x[0]), 2);
  return std::min(ring, kink) + std::abs(std::abs(std::round(x[2])) - 1.5);
}

FieldSet state_of(Search& search) {
  FieldSet set;
  search.state(Fields::saving(set));
  return set;
}

TEST(Minima, ASearchThatIsReloadedAtEveryFewStepsEndsInTheSameState) {
  for (const std::int64_t workers : {1, 16}) {
    kbo::Setup setup = setup_for({{-6, -6, -3.5}, {6, 6, 3.5}}, {.minima = 5});
    setup.kinds = {Coordinate::real, Coordinate::real, Coordinate::integer};
    setup.workers = workers;
    const auto whole = make_minima_search(setup);
    SearchDriver driver(*whole, {}, ring_and_kink);
    FieldSet stored = state_of(*make_minima_search(setup));

    while (driver.evaluations < 30'000) {
      const auto reloaded = make_minima_search(setup);
      reloaded->state(Fields::loading(stored));
      SearchDriver other(*reloaded, {}, ring_and_kink);
      for (int step = 0; step < 7; ++step) {
        driver.step();
        other.step();
      }
      stored = state_of(*reloaded);
    }

    EXPECT_EQ(pack_fields(stored), pack_fields(state_of(*whole)));
    EXPECT_EQ(whole->minima().list.size(), 5U);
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
