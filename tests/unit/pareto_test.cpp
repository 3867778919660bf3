#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>

#include "methods/pareto/hypervolume.hpp"
#include "methods/pareto/pareto_archive.hpp"
#include "simd/stream.hpp"

namespace kbo {
namespace {

TEST(Hypervolume, CountsTheCellsThatPointsOnAGridDominate) {
  constexpr std::size_t kSide = 5;
  Draws draws({7});
  for (std::size_t count = 2; count <= 5; ++count) {
    Matrix costs(25, count);
    for (std::size_t i = 0; i < costs.rows(); ++i) {
      for (double& cost : costs[i]) cost = static_cast<double>(draws.below(kSide + 2));
    }
    double cells = 0.0;
    for (std::size_t cell = 0; cell < static_cast<std::size_t>(std::pow(kSide, count)); ++cell) {
      Vector corner;
      for (std::size_t rest = cell; corner.size() < count; rest /= kSide)
        corner.push_back(static_cast<double>(rest % kSide));
      bool is_covered = false;
      for (std::size_t i = 0; i < costs.rows(); ++i)
        is_covered = is_covered || covers(costs[i], corner);
      cells += is_covered ? 1.0 : 0.0;
    }
    EXPECT_EQ(hypervolume(costs, Vector(count, kSide)), cells) << count;
  }
}

TEST(ParetoArchive, StaysBoundedAndKeepsNothingThatAnyPointDominates) {
  for (const std::size_t count : {2U, 3U}) {
    Draws draws({count});
    ParetoArchive archive;
    Matrix all;
    for (int i = 0; i < 20'000; ++i) {
      Vector costs(count);
      for (double& cost : costs) cost = std::abs(draws.normal());
      scale(costs, (1 + 1e-4 * draws.uniform()) / norm(costs));
      all.append(costs);
      if (archive.admits(costs)) archive.insert(costs, costs);
      ASSERT_LE(archive.size(), ParetoArchive::kCapacity);
    }
    EXPECT_GT(archive.size(), ParetoArchive::kCapacity / 2);
    for (std::size_t member = 0; member < archive.size(); ++member) {
      ASSERT_TRUE(std::ranges::equal(archive.costs()[member], archive.details(member)));
      int covering = 0;
      for (std::size_t i = 0; i < all.rows(); ++i)
        covering += covers(all[i], archive.costs()[member]) ? 1 : 0;
      ASSERT_EQ(covering, 1);
    }
    EXPECT_EQ(archive.costs()[archive.end(0)][0], std::ranges::min(all.column(0)));
  }
}

}  // namespace
}  // namespace kbo
