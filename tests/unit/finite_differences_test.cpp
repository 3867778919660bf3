#include "methods/optimize/local/finite_differences.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <functional>

namespace kbo {
namespace {

class Differencing : public testing::Test {
 protected:
  /// Goes on until each direction has a slope, or has no step left to try.
  Matrix slopes(const Vector& x, const Matrix& basis, double step, DifferenceOrder order,
                double curvature = 0.0) {
    FeasibleRegion region(problem);
    region.enter(x, Vector(x.size(), 1.0));
    FiniteDifferences differences(region, x, basis, Vector(x.size(), step), order);
    calls = 0;
    for (int count = 0; count < 5; ++count) {
      const DifferenceRound round = differences.plan_missing();
      std::vector<Vector> outputs;
      for (std::size_t i = 0; i < round.points.rows(); ++i, ++calls) {
        EXPECT_TRUE(region.allows(round.points[i]));
        const double value = function(round.points[i]);
        outputs.push_back(std::isnan(value) ? Vector() : Vector{value});
      }
      differences.add_results(round, Vector{function(x)}, outputs);
    }
    return differences.slopes(1, curvature);
  }

  static double parabola(ConstRow x) { return 3 * x[0] - 2 * x[1] + dot(x, x) / 2; }

  LocalProblem problem{.walls = Box::cube(2, 0, 1)};
  std::function<double(ConstRow)> function = parabola;
  const Matrix axes = Matrix::identity(2);
  int calls = 0;
};

TEST_F(Differencing, SecondOrderIsExactForAParabolaAlsoOnABound) {
  const Matrix found = slopes({0.5, 1}, axes, 0.01, DifferenceOrder::second);

  EXPECT_NEAR(found[0][0], 3.5, 1e-12);
  EXPECT_NEAR(found[1][0], -1, 1e-12);
  EXPECT_EQ(calls, 4);
}

TEST_F(Differencing, FirstOrderIsExactForAParabolaOfKnownCurvature) {
  const Matrix found = slopes({0.5, 1}, axes, 0.01, DifferenceOrder::first, 1.0);

  EXPECT_NEAR(found[0][0], 3.5, 1e-12);
  EXPECT_NEAR(found[1][0], -1, 1e-12);
  EXPECT_EQ(calls, 2);
}

TEST_F(Differencing, DirectionThatLeavesACornerBothWaysGetsItsSlope) {
  Matrix diagonals;
  diagonals.append(Vector{0.6, 0.8});
  diagonals.append(Vector{0.8, -0.6});

  const Matrix found = slopes({0, 0}, diagonals, 1e-3, DifferenceOrder::first, 1.0);

  EXPECT_NEAR(found[0][0], 3 * 0.6 - 2 * 0.8, 1e-10);
  EXPECT_NEAR(found[1][0], 3 * 0.8 + 2 * 0.6, 1e-10);
  EXPECT_EQ(calls, 2);
}

TEST_F(Differencing, FailureLeadsToTheOtherSideOrAShorterStep) {
  function = [](ConstRow x) { return x[0] > 0.5 || x[1] > 1e-7 ? NAN : parabola(x); };

  const Matrix found = slopes({0.5, 0}, axes, 1e-6, DifferenceOrder::first);

  EXPECT_NEAR(found[0][0], 3.5, 1e-5);
  EXPECT_NEAR(found[1][0], -2, 1e-5);
  EXPECT_EQ(calls, 4);
}

TEST_F(Differencing, StepThatChangesNothingGrowsUntilItDoesOrCannot) {
  function = [](ConstRow x) { return std::round(3e5 * x[0]) / 1e5; };

  const Matrix found = slopes({0.5, 0.5}, axes, 1e-6, DifferenceOrder::first);

  EXPECT_NEAR(found[0][0], 3, 0.02);
  EXPECT_EQ(found[1][0], 0.0);
  EXPECT_EQ(calls, 2 + 3);
}

}  // namespace
}  // namespace kbo
