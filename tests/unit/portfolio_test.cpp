// The portfolio as a Search, without a run around it.
#include "methods/optimize/portfolio.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <numbers>
#include <numeric>

#include "kbo/error.hpp"
#include "tests/support/search_driver.hpp"
#include "tests/unit/each_simd.hpp"

namespace kbo::portfolio {
namespace {

// A test's own class hides the name Setup.
using SearchSetup = kbo::Setup;
using Numbers = std::span<const double>;
using Rows = std::span<double>;

double sphere_at_one(Numbers x, Rows /*rows*/) {
  double total = 0.0;
  for (const double v : x) total += (v - 1) * (v - 1);
  return total;
}

double rastrigin(Numbers x, Rows /*rows*/) {
  double total = 0.0;
  for (const double v : x) total += v * v + 10 - 10 * std::cos(2 * std::numbers::pi * v);
  return total;
}

double rosenbrock(Numbers x, Rows /*rows*/) {
  double total = 0.0;
  for (std::size_t k = 1; k < x.size(); ++k) {
    total += 100 * std::pow(x[k] - x[k - 1] * x[k - 1], 2) + std::pow(1 - x[k - 1], 2);
  }
  return total;
}

/// A portfolio with its driver.
struct Driven {
  Driven(const SearchSetup& setup, const SearchDriver::Function& function, const Parts& parts = {})
      : search(make_portfolio(setup, parts)), driver(*search, setup.goal, function) {}

  [[nodiscard]] FieldSet saved() const {
    FieldSet set;
    search->state(Fields::saving(set));
    return set;
  }

  std::unique_ptr<Search> search;
  SearchDriver driver;
};

/// The state after so many steps, if a new search takes over from the saved one every few steps.
FieldSet state_after(const SearchSetup& setup, const SearchDriver::Function& function, int steps,
                     int reload_every) {
  auto driven = std::make_unique<Driven>(setup, function);
  for (int step = 1; step <= steps; ++step) {
    driven->driver.step();
    if (step % reload_every != 0) continue;
    if (step % 2 == 0) driven->driver.ask();
    const FieldSet set = driven->saved();
    driven = std::make_unique<Driven>(setup, function);
    driven->search->state(Fields::loading(set));
  }
  driven->driver.ask();
  return driven->saved();
}

TEST(Portfolio, SolvesValleysAndRipples) {
  EXPECT_TRUE(Driven(setup_for(Box::cube(10, -5, 5)), rosenbrock).driver.run(30'000, 1e-10));
  EXPECT_TRUE(Driven(setup_for(Box::cube(20, -3, 7)), rastrigin).driver.run(40'000, 1e-8));
}

TEST(Portfolio, GoesOnAlikeFromItsSavedState) {
  for (const std::int64_t workers : {1, 24}) {
    SearchSetup setup = setup_for({{-3, 2, -3, -3}, {7, 2, 7, 7}});
    setup.workers = workers;

    const FieldSet unbroken = state_after(setup, rastrigin, 2500, 9999);

    EXPECT_TRUE(state_after(setup, rastrigin, 2500, 3) == unbroken) << workers;
    EXPECT_GT(std::get<std::int64_t>(unbroken.at("de/spent")), 0);
  }
}

TEST(Portfolio, ARoundThatKeepsSettingRecordsLeavesRoomForTheOthers) {
  // CMA-ES crawls along the groove of Beyer and Finck's HappyCat.
  const auto happy_cat = [](Numbers x, Rows /*rows*/) {
    const double squares = std::inner_product(x.begin(), x.end(), x.begin(), 0.0);
    const double sum = std::accumulate(x.begin(), x.end(), 0.0);
    return std::pow(std::abs(squares - 10), 0.25) + (squares / 2 + sum) / 10;
  };
  Driven driven(setup_for(Box::cube(10, -4, 6)), happy_cat);

  driven.driver.run(100'000, -kInfinity);

  for (const auto& [name, field] : driven.saved()) {
    if (!name.ends_with("/progress/points")) continue;
    EXPECT_LT(std::get<std::int64_t>(field), 45'000) << name;
  }
  EXPECT_GT(std::get<std::int64_t>(driven.saved().at("l-srtde/spent")), 0);
}

TEST(Portfolio, GivesTheSameBitsWithEachInstructionSet) {
  std::optional<FieldSet> first;
  for (const Simd simd : each_simd()) {
    const FieldSet set =
        state_after(setup_for(Box::cube(5, -3, 7), {.simd = simd}), rastrigin, 1500, 9999);
    // The portable code has no fused multiply-add.
    if (simd == Simd::portable) continue;
    EXPECT_TRUE(set == first.value_or(set));
    first = set;
  }
}

TEST(Portfolio, LoadsAStateThatLacksAMemberButNotOneOfAnotherDimension) {
  Driven earlier(setup_for(Box::cube(3, -3, 7)), rastrigin);
  earlier.driver.run(300);
  FieldSet set = earlier.saved();
  std::erase_if(set, [](const auto& field) { return field.first.starts_with("scan/"); });
  Driven later(setup_for(Box::cube(3, -3, 7)), rastrigin);

  later.search->state(Fields::loading(set));

  EXPECT_TRUE(later.driver.run(20'000, 1e-8));
  EXPECT_THROW(make_portfolio(setup_for(Box::cube(4, -3, 7)))->state(Fields::loading(set)),
               InputError);
}

TEST(Portfolio, KeepsItsStateLinearInALargeDimension) {
  constexpr std::size_t kDim = 10'000;
  Driven driven(setup_for(Box::cube(kDim, -2, 8)), sphere_at_one);
  driven.driver.step();
  const Score at_first = driven.driver.best;

  for (int step = 0; step < 20; ++step) driven.driver.step();

  EXPECT_LT(driven.driver.best, at_first);
  EXPECT_LT(pack_fields(driven.saved()).size(), 10 * kDim * sizeof(double));
}

TEST(Portfolio, FixedCoordinatesCostNothing) {
  Driven plain(setup_for(Box::cube(2, -5, 5)), sphere_at_one);
  Driven padded(setup_for({{1, -5, 1, 1, -5}, {1, 5, 1, 1, 5}}), sphere_at_one);

  plain.driver.run(9999, 1e-12);
  padded.driver.run(9999, 1e-12);

  EXPECT_EQ(padded.driver.evaluations, plain.driver.evaluations);
  EXPECT_EQ(padded.driver.best, plain.driver.best);
}

TEST(Portfolio, LeavesTheBoxWhereTheWallsAreWider) {
  SearchSetup setup = setup_for({{-9, 50, -9, 1}, {-8, 51, -8, 3}});
  setup.domain.walls = {{-1e100, -1e100, -1e100, 0}, {1e100, 1e100, 0.5, 1e100}};
  Driven driven(setup, sphere_at_one);

  EXPECT_TRUE(driven.driver.run(5000, 0.25 + 1e-12));
  EXPECT_LE(driven.driver.best_point[2], 0.5);
}

TEST(Portfolio, AsksForTheGuessFirst) {
  SearchSetup setup = setup_for(Box::cube(2, -5, 5));
  setup.guess = {0.3, -4.9};
  std::vector<double> first(2);

  make_portfolio(setup)->ask()->points.read_point(0, first.data());

  EXPECT_EQ(first, setup.guess);
}

TEST(Portfolio, RefinesAPointThatItLearnsOrTakesOver) {
  const auto needle = [](Numbers x, Rows rows) { return std::min(sphere_at_one(x, rows), 1.0); };
  const SearchSetup setup = setup_for(Box::cube(10, -9, 2));
  const std::vector<double> near(10, 1.1);
  BlockBuffer points(10, 1);
  BlockBuffer energies(1, 1);
  points.view().write_point(0, near.data());
  energies.view().data[0] = needle(near, {});
  Driven learnt(setup, needle);
  Driven taken(setup, needle);

  learnt.search->learn({.points = points.view(), .energies = energies.view().data});
  taken.search->take_over(near, {needle(near, {}), 0.0}, 777);

  EXPECT_EQ(taken.driver.ask().front().first, 777);
  EXPECT_TRUE(learnt.driver.run(5000, 1e-10));
  EXPECT_TRUE(taken.driver.run(5000, 1e-10));
}

SearchSetup noisy_choices(std::uint64_t seed) {
  SearchSetup setup = setup_for(Box::cube(2, -0.5, 5.5), {.seed = seed, .noisy = true});
  setup.kinds = {Coordinate::choice, Coordinate::choice};
  setup.size = 36;
  return setup;
}

/// The multiples of 0.2 in a scattered order, with 0 at (0, 0), under noise between -0.5 and 0.5.
double scattered_under_noise(Numbers x, Draws& noise) {
  const auto number = std::lround(x[0]) + 6 * std::lround(x[1]);
  return 0.2 * static_cast<double>(number * 23 % 36) + noise.uniform() - 0.5;
}

SearchSetup tiny_open_box() {
  SearchSetup setup = setup_for({{-1e-20, -3}, {1e-20, 3}});
  setup.domain.walls = Box::cube(2, -1e20, 1e20);
  return setup;
}

TEST(Portfolio, ARaceTellsTheBestOfAFewNoisyChoicesApart) {
  const auto successes = [](const Parts& parts) {
    int count = 0;
    for (std::uint64_t seed = 1; seed <= 20; ++seed) {
      Draws noise({seed, Purpose::evaluation});
      const auto function = [&](Numbers x, Rows /*rows*/) {
        return scattered_under_noise(x, noise);
      };
      Driven driven(noisy_choices(seed), function, parts);
      driven.driver.run(800, -kInfinity);
      const auto is_zero = [](double x) { return std::lround(x) == 0; };
      count += std::ranges::all_of(driven.search->consensus(), is_zero) ? 1 : 0;
    }
    return count;
  };

  EXPECT_EQ(successes({}), 20);
  EXPECT_LT(successes(parts_without("race")), 15);
}

TEST(Portfolio, ALadderLeadsOutOfABoxThatIsTooSmallToShowASlope) {
  EXPECT_TRUE(Driven(tiny_open_box(), sphere_at_one).driver.run(3000, 1e-10));
  EXPECT_FALSE(
      Driven(tiny_open_box(), sphere_at_one, parts_without("ladder")).driver.run(3000, 1e-10));
}

TEST(Portfolio, ARaceAndALadderGoOnAlikeFromTheirSavedState) {
  const auto raced = [](int reload_every) {
    Draws noise({1, Purpose::evaluation});
    const auto function = [&](Numbers x, Rows /*rows*/) { return scattered_under_noise(x, noise); };
    return state_after(noisy_choices(1), function, 60, reload_every);
  };
  const SearchSetup tiny = tiny_open_box();
  const FieldSet climbed = state_after(tiny, sphere_at_one, 150, 9999);

  EXPECT_TRUE(raced(3) == raced(9999));
  EXPECT_GT(std::get<std::int64_t>(raced(9999).at("race/spent")), 0);
  EXPECT_TRUE(state_after(tiny, sphere_at_one, 150, 3) == climbed);
  EXPECT_GT(std::get<std::int64_t>(climbed.at("ladder/spent")), 0);
}

}  // namespace
}  // namespace kbo::portfolio
