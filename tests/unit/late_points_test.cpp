// Methods that go on without a batch's slowest points, on a farm with a virtual clock.
#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <memory>

#include "tests/support/portfolio_runs.hpp"
#include "tests/support/virtual_farm.hpp"

namespace kbo {
namespace {

constexpr double kUnevenSigma = 0.7;

Settings uneven_settings(Order order, std::int64_t workers, std::int64_t evaluations) {
  Settings settings;
  settings.order = order;
  settings.workers = workers;
  settings.max_evaluations = evaluations;
  return settings;
}

/// Asks for batches of 40 points on a line, of which the last 8 repeat the first 8.
class SparingMethod final : public Algorithm {
 public:
  SparingMethod(std::vector<int>& late, std::size_t needed) : late_(&late), needed_(needed) {}

  Task<bool> step(Context& c) override {
    const Block points = points_.view();
    for (std::size_t lane = 0; lane < points.count; ++lane) {
      points.row(0)[lane] = static_cast<double>(32 * late_->size() + lane % 32);
    }
    const Results results = co_await c.evaluate_most(points, 0.25, needed_);
    int late = 0;
    for (std::size_t lane = 0; lane < results.size(); ++lane) {
      EXPECT_EQ(results.energies[lane], results.is_late(lane) ? kInfinity : -points.row(0)[lane]);
      EXPECT_FALSE(lane < needed_ && results.is_late(lane));
      late += results.is_late(lane) ? 1 : 0;
    }
    late_->push_back(late);
    co_return true;
  }
  void state(const Fields& /*fields*/) override {}

 private:
  std::vector<int>* late_;
  std::size_t needed_;
  BlockBuffer points_{1, 40};
};

TEST(LatePoints, AreLeftOutOnlyOnArrivalAndStillCount) {
  for (const Order order : {Order::asked, Order::arrival}) {
    const Settings settings = uneven_settings(order, 40, 320);
    std::int64_t calls = 0;
    double lowest = kInfinity;
    Problem problem = plain_problem(Box::cube(1, 0, 1000), settings, {}, [&](ConstRow x, Row) {
      calls += 1;
      lowest = std::min(lowest, -x[0]);
      return -x[0];
    });
    VirtualFarm farm(problem, settings, {kUnevenSigma});
    std::vector<int> late;
    const auto make = [&](Context& /*c*/) { return std::make_unique<SparingMethod>(late, 0); };
    MethodDriver driver(problem, settings, as_child(make, false), farm.executor());

    driver.run();

    ASSERT_GE(late.size(), 5U);
    EXPECT_GE(std::ranges::min(late), order == Order::arrival ? 8 : 0);
    EXPECT_LE(std::ranges::max(late), order == Order::arrival ? 16 : 0);
    EXPECT_EQ(driver.loop().calls().evaluations, calls);
    EXPECT_EQ(driver.loop().best().score.energy, lowest);
  }
}

TEST(LatePoints, AreNeverThoseThatTheMethodNeeds) {
  const Settings settings = uneven_settings(Order::arrival, 40, 640);
  Problem problem =
      plain_problem(Box::cube(1, 0, 1000), settings, {}, [](ConstRow x, Row) { return -x[0]; });
  VirtualFarm farm(problem, settings, {kUnevenSigma});
  std::vector<int> late;
  const auto make = [&](Context& /*c*/) { return std::make_unique<SparingMethod>(late, 4); };

  MethodDriver(problem, settings, as_child(make, false), farm.executor()).run();

  ASSERT_GE(late.size(), 10U);
  EXPECT_LT(std::ranges::min(late), 8);
  EXPECT_GE(std::ranges::max(late), 8);
}

/// The time until a rough cone, on which local searches fail, is solved.
double rounds_for_rough_cone(Order order, std::int64_t workers, double sigma) {
  Settings settings = uneven_settings(order, workers, 1'000'000);
  settings.target = 1e-3;
  Problem problem = plain_problem(Box::cube(8, -5, 5), settings, {}, [](ConstRow x, Row) {
    double sum = 0.0;
    double squares = 0.0;
    for (const double v : x) {
      sum += v - 1;
      squares += sum * sum;
    }
    return std::sqrt(squares) * (1.2 + 0.2 * std::sin(1e9 * sum));
  });
  VirtualFarm farm(problem, settings, {sigma});
  MethodDriver driver(problem, settings, auto_maker(), farm.executor());
  driver.run();
  EXPECT_LE(driver.loop().best().score.energy, *settings.target);
  return farm.now();
}

TEST(LatePoints, DoNotHoldUpCmaEs) {
  EXPECT_LT(rounds_for_rough_cone(Order::arrival, 256, kUnevenSigma),
            0.5 * rounds_for_rough_cone(Order::asked, 256, kUnevenSigma));
}

}  // namespace
}  // namespace kbo
