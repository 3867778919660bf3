#include <gtest/gtest.h>

#include <cmath>
#include <numeric>

#include "methods/optimize/cma.hpp"
#include "methods/optimize/kernels.hpp"
#include "methods/optimize/quadratic.hpp"
#include "tests/unit/each_simd.hpp"

namespace kbo {
namespace {

TEST(RankWeights, FallWithTheRankAndAddUpToOneOnEachSide) {
  const std::vector<double> weights = rank_weights(4);

  const double better = std::log(2.5) + std::log(1.25);
  EXPECT_NEAR(weights[0], std::log(2.5) / better, 1e-15);
  EXPECT_NEAR(weights[1], std::log(1.25) / better, 1e-15);
  EXPECT_NEAR(weights[2] + weights[3], -1.0, 1e-15);
  EXPECT_LT(weights[3], weights[2]);
}

TEST(BoundTransform, KeepsTheMiddleTouchesTheWallsAndCanBeUndone) {
  const Domain domain(Box::cube(1, 0, 40), Boundary::clip);
  const BoundTransform fold(domain, 0);

  EXPECT_EQ(fold.into_walls(17), 17);
  EXPECT_EQ(fold.into_walls(-1), 0);
  EXPECT_EQ(fold.into_walls(41), 40);
  EXPECT_EQ(fold.into_walls(-12), 10);
  for (const double x : {0.0, 0.3, 20.0, 39.9, 40.0}) {
    EXPECT_NEAR(fold.into_walls(fold.onto_line(x)), x, 1e-12);
  }
}

TEST(BoundTransform, VectorCodeAgreesWithTheScalar) {
  const Domain domain(Box::cube(1, 0, 40), Boundary::clip);
  BlockBuffer offsets(1, 512);
  BlockBuffer placed(1, 512);
  for (int lane = 0; lane < 512; ++lane) offsets.view().data[lane] = lane - 256;
  const double centre = 3.0;
  const double width = 0.7;

  for (const Simd simd : each_simd()) {
    place_offsets(simd, domain, 0, &centre, &width, offsets.view(), placed.view());
    for (int lane = 0; lane < 512; ++lane) {
      EXPECT_NEAR(placed.view().data[lane],
                  BoundTransform(domain, 0).into_walls(centre + width * (lane - 256)), 1e-12);
    }
  }
}

/// Makes C = 4 r^|i - j|, whose correlations have a tridiagonal inverse.
Correlations decaying(std::size_t dim, double r, Simd simd) {
  Correlations correlations(dim, simd);
  FieldSet set;
  correlations.state(Fields::saving(set));
  double* entry = std::get<std::vector<double>>(set.at("triangle")).data();
  for (std::size_t i = 0; i < dim; ++i) {
    for (std::size_t j = i; j < dim; ++j) *entry++ = 4 * std::pow(r, j - i);
  }
  correlations.state(Fields::loading(set));
  return correlations;
}

/// The covariance of what it makes of white noise.
double covariance(const Correlations& correlations, std::size_t dim, std::size_t i, std::size_t j) {
  BlockBuffer identity(dim, dim);
  BlockBuffer coloured(dim, dim);
  for (std::size_t k = 0; k < dim; ++k) identity.view().row(k)[k] = 1.0;
  correlations.colour(identity.view(), coloured.view());
  const double* row = coloured.view().row(i);
  return std::inner_product(row, row + dim, coloured.view().row(j), 0.0);
}

TEST(Correlations, FactorGivesTheMatrixWithoutItsDeviations) {
  constexpr std::size_t kSize = 19;
  for (const Simd simd : each_simd()) {
    Correlations correlations = decaying(kSize, 0.5, simd);

    const std::span<const double> deviations = correlations.factorise();

    ASSERT_EQ(deviations.size(), kSize);
    for (std::size_t i = 0; i < kSize; ++i) {
      EXPECT_EQ(deviations[i], 2.0);
      EXPECT_NEAR(correlations.precisions()[i], (i == 0 || i == kSize - 1 ? 1 : 1.25) / 0.75,
                  1e-13);
      for (std::size_t j = i; j < kSize; ++j) {
        EXPECT_NEAR(covariance(correlations, kSize, i, j), std::pow(0.5, j - i), 1e-14);
      }
    }
  }
}

TEST(Correlations, AnIndefiniteMatrixGivesWayToThePreviousOne) {
  Correlations correlations = decaying(2, 1.5, Simd::portable);

  EXPECT_TRUE(correlations.factorise().empty());
  EXPECT_EQ(correlations.factorise().size(), 2);
  EXPECT_EQ(covariance(correlations, 2, 0, 1), 0.0);
}

}  // namespace
}  // namespace kbo
