#include "parallel/swarm.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

#include "methods/kinetic/consensus.hpp"
#include "methods/kinetic/interaction.hpp"
#include "methods/kinetic/spread.hpp"
#include "methods/kinetic/thinning.hpp"
#include "simd/random.hpp"
#include "tests/unit/each_simd.hpp"

#include "support/infinity.hpp"

namespace kbo {
namespace {

using Vector = std::vector<double>;

Swarm random_swarm(std::int64_t particles, std::int64_t cell_size, const Box& box) {
  Swarm swarm(particles, cell_size, {box.dim()}, {});
  Draws draws({9, Purpose::start});
  for (const Cell& cell : swarm.cells) {
    scatter(cell, box, 1);
    std::generate_n(cell.energies(), cell.count(), [&] { return draws.uniform(); });
  }
  return swarm;
}

Vector point_of(const Cell& cell, std::size_t lane) {
  Vector point(cell.positions().dim);
  cell.positions().read_point(lane, point.data());
  return point;
}

/// Algorithm 1 for one particle, as the paper writes it, in a cube.
Vector plain_update(const Settings& s, const Vector& x, double f_x, const Vector& y, double f_y,
                    const Vector& consensus, const Vector& xi1, const Vector& xi2) {
  const double w_x = std::exp(-s.beta * (f_x - std::min(f_x, f_y)));
  const double w_y = std::exp(-s.beta * (f_y - std::min(f_x, f_y)));
  Vector d_beta;
  Vector d_alpha;
  double norm_beta = 0.0;
  double norm_alpha = 0.0;
  for (std::size_t k = 0; k < x.size(); ++k) {
    d_beta.push_back((w_x * x[k] + w_y * y[k]) / (w_x + w_y) - x[k]);
    d_alpha.push_back(consensus[k] - x[k]);
    norm_beta = std::hypot(norm_beta, d_beta[k]);
    norm_alpha = std::hypot(norm_alpha, d_alpha[k]);
  }
  Vector moved = x;
  for (std::size_t k = 0; k < x.size(); ++k) {
    const double first = s.sigma1 * (s.noise == Noise::isotropic ? norm_beta : d_beta[k]);
    const double second = s.sigma2 * (s.noise == Noise::isotropic ? norm_alpha : d_alpha[k]);
    // The sum of two independent normals is one normal.
    const double noise = s.noise_distribution == NoiseDistribution::normal
                             ? std::hypot(first, second) * xi1[k]
                             : first * xi1[k] + second * xi2[k];
    moved[k] +=
        s.epsilon * (s.lambda1 * d_beta[k] + s.lambda2 * d_alpha[k]) + std::sqrt(s.epsilon) * noise;
  }
  return moved;
}

void expect_plain_update(const Settings& settings, std::int64_t particles, Simd simd) {
  const Domain domain(Box::cube(71, -2.0, 2.0), Boundary::none);
  const Cell before = random_swarm(particles, particles, domain.box).cells[0];
  const Cell after = random_swarm(particles, particles, domain.box).cells[0];
  const Vector consensus(domain.dim(), 0.3);
  Interaction interaction(Rule(settings), domain, 5, simd);

  interaction.apply(after, consensus, 12);

  const std::int64_t* partners = interaction.draw_partners(before, 12);
  const auto draws_of = [&](Purpose purpose, std::size_t lane) {
    AlignedVector<float> all(round_up(domain.dim() * before.stride(), kRandomGroup));
    fill_noise(simd, settings.noise_distribution, {5, purpose, 12, 0}, 0, all);
    Vector own(domain.dim());
    for (std::size_t k = 0; k < own.size(); ++k) own[k] = all[k * before.stride() + lane];
    return own;
  };
  // The merged noise takes its square root in single precision.
  const bool is_merged = settings.noise == Noise::anisotropic &&
                         settings.noise_distribution == NoiseDistribution::normal;
  for (std::size_t i = 0; i < before.count(); ++i) {
    const auto j = static_cast<std::size_t>(partners[i]);
    const Vector expected =
        plain_update(settings, point_of(before, i), before.energies()[i], point_of(before, j),
                     before.energies()[j], consensus, draws_of(Purpose::noise, i),
                     draws_of(Purpose::second_noise, i));
    for (std::size_t k = 0; k < expected.size(); ++k) {
      ASSERT_NEAR(after.positions().row(k)[i], expected[k], is_merged ? 2e-6 : 1e-12);
    }
  }
}

TEST(Rule, VectorCodeMatchesThePlainUpdate) {
  using enum NoiseDistribution;
  Settings settings{.epsilon = 0.1, .lambda1 = 0.7, .lambda2 = 1.3, .sigma1 = 0.9, .sigma2 = 1.4};
  for (const Noise noise : {Noise::anisotropic, Noise::isotropic}) {
    for (const NoiseDistribution distribution : {normal, uniform, sign}) {
      for (const double beta : {0.0, 3.0, 5e6}) {
        settings.noise = noise;
        settings.noise_distribution = distribution;
        settings.beta = beta;
        for (const Simd simd : each_simd()) {
          for (const std::int64_t particles : {5, 31, 45})
            expect_plain_update(settings, particles, simd);
        }
      }
    }
  }
}

TEST(Rule, VarianceFollowsItsClosedFormForOneStep) {
  const Domain domain(Box::cube(20, -1.0, 1.0), Boundary::none);
  const Vector consensus(20, 0.5);
  const Simd simd = resolve_simd(Simd::automatic);
  for (const Noise noise : {Noise::anisotropic, Noise::isotropic}) {
    const Settings s{.epsilon = 0.1, .lambda1 = 0, .sigma1 = 0, .sigma2 = 2, .noise = noise};
    const Swarm swarm = random_swarm(50000, 32, domain.box);
    Interaction interaction(Rule(s), domain, 1, simd);

    for (const Cell& cell : swarm.cells) interaction.apply(cell, consensus, 0);

    // Per coordinate, the start has variance 1/3 and a mean square distance of 1/3 + 1/4.
    const double terms = noise == Noise::isotropic ? 20 : 1;
    const double expected = 20 * (0.9 * 0.9 / 3 + 0.1 * 4 * terms * (1.0 / 3 + 0.25));
    EXPECT_NEAR(variance(swarm, domain, consensus, simd, {}), expected, 0.007 * expected);
  }
}

TEST(Rule, FailedPartnersNeverPoisonAMove) {
  const Domain domain(Box::cube(3, -1.0, 1.0), Boundary::none);
  const Settings settings{.epsilon = 1, .lambda2 = 0, .sigma1 = 0, .sigma2 = 0, .beta = 0};
  for (const Simd simd : each_simd()) {
    for (const double energy : {1.0, kInfinity}) {
      const Cell cell = random_swarm(2, 2, domain.box).cells[0];
      const Vector a = point_of(cell, 0);
      const Vector b = point_of(cell, 1);
      cell.energies()[0] = energy;
      cell.energies()[1] = kInfinity;

      Interaction(Rule(settings), domain, 1, simd).apply(cell, a, 0);

      const double meeting = std::isinf(energy) ? (a[0] + b[0]) / 2 : a[0];
      EXPECT_NEAR(point_of(cell, 0)[0], meeting, 1e-15);
      EXPECT_NEAR(point_of(cell, 1)[0], meeting, 1e-15);
    }
  }
}

TEST(Rule, PartnersAreUniformAmongTheOthers) {
  constexpr int kSteps = 8000;
  const Domain domain(Box::cube(1, 0.0, 1.0), Boundary::clip);
  const Cell cell = random_swarm(5, 5, domain.box).cells[0];
  for (const Simd simd : each_simd()) {
    Interaction interaction(Rule(Settings()), domain, 1, simd);
    std::array<std::array<int, 5>, 5> counts{};

    for (int step = 0; step < kSteps; ++step) {
      const std::int64_t* partners = interaction.draw_partners(cell, step);
      for (std::size_t i = 0; i < 5; ++i) counts[i].at(static_cast<std::size_t>(partners[i])) += 1;
    }

    for (std::size_t i = 0; i < 5; ++i) {
      for (std::size_t j = 0; j < 5; ++j) {
        EXPECT_NEAR(counts[i][j], i == j ? 0 : kSteps / 4.0,
                    i == j ? 0 : 4 * std::sqrt(kSteps * 3 / 16.0));
      }
    }
  }
}

TEST(Boundary, ClipsOrMirrorsAnyNumberOfTimes) {
  const Vector outside = {0.5, -1.25, 3.5, 9.5, -14.0};
  for (const Simd simd : each_simd()) {
    const auto brought_in = [&](Boundary mode) {
      BlockBuffer points(1, outside.size());
      std::copy(outside.begin(), outside.end(), points.view().data);
      apply_boundary(simd, Domain(Box::cube(1, -1.0, 3.0), mode), points.view());
      return Vector(points.view().data, points.view().data + outside.size());
    };

    EXPECT_EQ(brought_in(Boundary::clip), (Vector{0.5, -1, 3, 3, -1}));
    EXPECT_EQ(brought_in(Boundary::reflect), (Vector{0.5, -0.75, 2.5, 1.5, 2}));
    EXPECT_EQ(brought_in(Boundary::none), outside);
  }
}

Vector plain_consensus(const Swarm& swarm, double alpha, double lowest) {
  Vector sums(swarm.shape.dim);
  double total = 0.0;
  for (const Cell& cell : swarm.cells) {
    for (std::size_t i = 0; i < cell.count(); ++i) {
      if (std::isinf(cell.energies()[i])) continue;
      const double weight = std::exp(-alpha * (cell.energies()[i] - lowest));
      total += weight;
      for (std::size_t k = 0; k < sums.size(); ++k) sums[k] += weight * cell.positions().row(k)[i];
    }
  }
  for (double& sum : sums) sum /= total;
  return sums;
}

TEST(Consensus, MatchesThePlainWeightedMeanForAnyAlpha) {
  const Domain domain(Box::cube(19, -3.0, 5.0), Boundary::clip);
  const Swarm swarm = random_swarm(333, 32, domain.box);
  swarm.cells[2].energies()[4] = kInfinity;
  for (const Simd simd : each_simd()) {
    for (const double alpha : {0.0, 1.0, 300.0, 5e6, 1e300}) {
      const double lowest = lowest_energy(swarm.cells, simd);
      Consensus consensus(simd);
      Vector point(domain.dim());

      consensus.reset(domain.dim());
      consensus.add_exponential(swarm.cells, alpha, lowest);
      consensus.sums().combine({});
      consensus.read_point(domain, point);

      const Vector expected = plain_consensus(swarm, alpha, lowest);
      for (std::size_t k = 0; k < point.size(); ++k) EXPECT_NEAR(point[k], expected[k], 1e-13);
    }
  }
}

TEST(ExactSum, IgnoresOrderAndGrouping) {
  constexpr std::size_t kColumns = 11;
  Draws draws({1, Purpose::start});
  Vector terms(500);
  for (double& term : terms)
    term = std::ldexp(draws.normal(), static_cast<int>(draws.below(200)) - 100);
  terms.insert(terms.end(), {0.0, 5e-324, -1e-310});
  ExactSum one_by_one;
  long double plain = 0;
  for (const double term : terms) {
    one_by_one.add(term);
    plain += term;
  }

  // Each column gets the terms in another rotation.
  RowSum columns;
  columns.reset(kColumns);
  for (std::size_t i = 0; i < terms.size(); ++i) {
    Vector row(kColumns);
    for (std::size_t k = 0; k < kColumns; ++k) row[k] = terms[(i + 41 * k) % terms.size()];
    columns.add(row);
  }
  columns.combine({});

  EXPECT_DOUBLE_EQ(one_by_one.value(), static_cast<double>(plain));
  for (const double column : columns.total()) EXPECT_EQ(column, one_by_one.value());
}

TEST(ExactSum, RoundsAsOneAdditionDoes) {
  Draws draws({2, Purpose::start});
  for (int trial = 0; trial < 20000; ++trial) {
    // Terms this close in size lose no bits before they are added.
    const int size = static_cast<int>(draws.below(2000)) - 1000;
    const auto term = [&] {
      const double sign = draws.below(2) == 0 ? 1.0 : -1.0;
      return sign * std::ldexp(1 + draws.uniform(), size + static_cast<int>(draws.below(11)));
    };
    const double a = term();
    const double b = term();
    RowSum sum;
    sum.reset(1);
    sum.add(std::array{a});
    sum.add(std::array{b});

    sum.combine({});

    ASSERT_EQ(sum.total()[0], a + b);
  }
}

// One rank adds two rows by a shortcut, which two ranks with a row each cannot take.
TEST(RowSum, OfTwoRowsIsTheExactSumEvenNearHalfway) {
  Draws draws({3, Purpose::start});
  const auto sign = [&] { return draws.below(2) == 0 ? 1.0 : -1.0; };
  for (int trial = 0; trial < 100000; ++trial) {
    const int size = static_cast<int>(draws.below(2080)) - 1070;
    const double a = sign() * std::ldexp(1 + draws.uniform(), size);
    // Half of a's last place, give or take so little that an ExactSum may lose the difference.
    const double halfway = 1 + sign() * std::ldexp(1.0, -static_cast<int>(draws.below(60)));
    const double any = std::ldexp(draws.uniform(), static_cast<int>(draws.below(110)) - 55);
    const double b = sign() * std::ldexp(trial % 2 == 0 ? halfway : any, size - 53);
    ExactSum exact(a);
    exact.add(b);
    RowSum sum;
    sum.reset(1);
    sum.add(std::array{a});
    sum.add(std::array{b});

    sum.combine({});

    ASSERT_EQ(std::bit_cast<std::uint64_t>(sum.total()[0]),
              std::bit_cast<std::uint64_t>(exact.value()))
        << a << " + " << b;
  }
}

TEST(Thinning, EveryParticleIsEquallyLikelyToSurvive) {
  constexpr int kTrials = 3000;
  std::array<int, 23> survivals{};

  for (int trial = 0; trial < kTrials; ++trial) {
    Swarm swarm(23, 8, {1}, {});
    thin(swarm, 10, 1, trial, {});
    for (const Cell& cell : swarm.cells) {
      for (std::size_t i = 0; i < cell.count(); ++i) {
        survivals.at(static_cast<std::size_t>(cell.identities()[i])) += 1;
      }
    }
  }

  for (const int count : survivals) EXPECT_NEAR(count, kTrials * 10 / 23.0, 2 * std::sqrt(kTrials));
}

}  // namespace
}  // namespace kbo
