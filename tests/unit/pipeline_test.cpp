#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>
#include <set>

#include "methods/kinetic/banded_sum.hpp"
#include "methods/kinetic/exchange.hpp"
#include "simd/dispatch.hpp"

namespace kbo {
namespace {

struct WeighedNumber {
  double energy;
  double number;
};

/// Deals the terms to some sums at random, and merges those.
std::array<double, 2> banded_total(std::vector<WeighedNumber> terms, double alpha,
                                   std::size_t parts, std::mt19937& random) {
  std::shuffle(terms.begin(), terms.end(), random);
  std::vector<BandedSum> sums(parts, BandedSum(resolve_simd(Simd::automatic)));
  for (BandedSum& sum : sums) sum.reset(2, alpha);
  for (const WeighedNumber& term : terms) {
    sums[random() % parts].add(term.energy, std::array{term.number, 1.0});
  }
  for (; sums.size() > 1; sums.pop_back()) {
    std::string bytes;
    ByteWriter out(bytes);
    sums.back().write(out);
    EXPECT_LE(bytes.size(), sums.back().most_bytes());
    ByteReader in(bytes);
    sums[random() % (sums.size() - 1)].merge(in);
  }
  std::array<double, 2> total{};
  sums[0].read(total);
  return total;
}

TEST(BandedSum, IsTheWeightedSumInAnyOrder) {
  std::mt19937 random(1);
  std::uniform_real_distribution<double> uniform(0.0, 1.0);
  for (const double alpha : {0.0, 1e-310, 1e-3, 1.0, 63.9, 5e6, 1e300}) {
    for (const double centre : {0.0, 64.0, -64.0, 1e-7, -3e5, 1e200}) {
      for (const double reach : {1.0, 30.0, 500.0}) {
        std::vector<WeighedNumber> terms = {{kInfinity, 9.0}};
        const double spread = reach / std::max(alpha, 1e-3);
        while (terms.size() < 40) {
          terms.push_back({centre + spread * (uniform(random) - 0.5), 1 + uniform(random)});
        }
        const double lowest = std::ranges::min(terms, {}, &WeighedNumber::energy).energy;
        double expected = 0.0;
        for (const auto& [energy, number] : std::span(terms).subspan(1)) {
          expected += number * std::exp(-alpha * (energy - lowest));
        }

        const std::array total = banded_total(terms, alpha, 1, random);

        EXPECT_NEAR(total[0], expected, 1e-12 * expected) << alpha << " " << centre;
        EXPECT_EQ(banded_total(terms, alpha, 7, random), total) << alpha << " " << centre;
      }
    }
  }
}

TEST(BandedSum, FailuresAloneWeighTheSame) {
  std::mt19937 random(2);
  for (const double alpha : {0.0, 5e6}) {
    EXPECT_EQ(banded_total({{kInfinity, 1.0}, {kInfinity, 4.0}}, alpha, 3, random),
              (std::array{5.0, 2.0}));
  }
}

TEST(StaggeredExchange, SwapsEachCellOnceInAPeriodAndFewInAStep) {
  const Swarm swarm(800, 8, {1}, {});
  Exchange exchange(10, 3, {}, true);
  std::multiset<std::int64_t> swapped;

  for (std::int64_t step = 10; step < 20; ++step) {
    const Swarm before = swarm;
    const std::size_t earlier = swapped.size();
    exchange.mix(swarm, step);
    for (std::size_t c = 0; c < swarm.cells.size(); ++c) {
      const double* identities = swarm.cells[c].identities();
      if (std::equal(identities, identities + 8, before.cells[c].identities())) continue;
      swapped.insert(swarm.cells[c].index());
    }
    EXPECT_NEAR(static_cast<double>(swapped.size() - earlier), 10, 4);
  }

  EXPECT_EQ(swapped.size(), 100);
  EXPECT_EQ(std::set(swapped.begin(), swapped.end()).size(), 100);
}

}  // namespace
}  // namespace kbo
