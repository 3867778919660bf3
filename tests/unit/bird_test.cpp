#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "methods/kinetic/exchange.hpp"
#include "simd/random.hpp"
#include "tests/support/runs.hpp"

#include "support/infinity.hpp"

namespace kbo {
namespace {

constexpr std::size_t kDim = 3;
using Vector = std::vector<double>;

/// A bowl that fails where the first coordinate is above `edge`.
struct Bowl : Objective {
  double height = 1.0;
  double edge = kInfinity;

  [[nodiscard]] double at(const Vector& x) const {
    return x[0] > edge ? kInfinity : height * (x[0] * x[0] + 2 * x[1] * x[1] + 3 * x[2] * x[2]);
  }
  void evaluate(const Block& points, const Block& outputs, Keys /*keys*/) override {
    double* values = outputs.data;
    Vector x(kDim);
    for (std::size_t lane = 0; lane < points.count; ++lane) {
      points.read_point(lane, x.data());
      values[lane] = at(x);
    }
  }
};

std::vector<Vector> points_of(const Swarm& swarm) {
  std::vector<Vector> points;
  for (const Cell& cell : swarm.cells) {
    for (std::size_t lane = 0; lane < cell.count(); ++lane) {
      cell.positions().read_point(lane, points.emplace_back(kDim).data());
    }
  }
  return points;
}

Vector weighted_mean(const std::vector<Vector>& points, const Bowl& f, double alpha) {
  double lowest = kInfinity;
  for (const Vector& x : points) lowest = std::min(lowest, f.at(x));
  Vector mean(kDim);
  double total = 0.0;
  for (const Vector& x : points) {
    if (std::isinf(f.at(x)) && !std::isinf(lowest)) continue;
    const double weight = std::isinf(lowest) ? 1.0 : std::exp(-alpha * (f.at(x) - lowest));
    for (std::size_t k = 0; k < kDim; ++k) mean[k] += weight * x[k];
    total += weight;
  }
  for (double& coordinate : mean) coordinate /= total;
  return mean;
}

struct PlainSweep {
  std::vector<Vector> points;
  double longest_move_of_consensus = 0.0;
};

/// Algorithm 2 as printed, with v_alpha recomputed in full for each pair. Each cell works on a copy
/// of the swarm. Only the random numbers are the solver's.
PlainSweep plain_sweep(const Swarm& swarm, const Bowl& f, const Settings& s, std::int64_t step) {
  const std::vector<Vector> before = points_of(swarm);
  PlainSweep result{before};
  const std::int64_t pairs = (step + 1) * swarm.particles() / 2 - step * swarm.particles() / 2;
  for (const Cell& cell : swarm.cells) {
    AlignedVector<float> xi1(640);
    AlignedVector<float> xi2(640);
    const auto stream = [&](Purpose purpose) {
      return Stream{s.seed, purpose, step, cell.index()};
    };
    fill_noise(s.simd, s.noise_distribution, stream(Purpose::pair_noise), 0, xi1);
    fill_noise(s.simd, s.noise_distribution, stream(Purpose::second_pair_noise), 0, xi2);
    Draws draws(stream(Purpose::pair_choice));
    std::vector<Vector> v = before;
    const auto first = static_cast<std::size_t>(cell.first_particle());
    std::size_t used = 0;
    for (std::int64_t pair = cell.index(); pair < pairs; pair += swarm.layout.cells()) {
      const std::size_t i = first + draws.below(cell.count());
      std::size_t j = first + draws.below(cell.count() - 1);
      if (j >= i) ++j;
      const Vector v_alpha = weighted_mean(v, f, s.alpha);
      const Vector v_beta = weighted_mean({v[i], v[j]}, f, s.beta);
      for (std::size_t k = 0; k < kDim; ++k) {
        for (double* x : {&v[i][k], &v[j][k]}) {
          const double d_beta = v_beta[k] - *x;
          const double d_alpha = v_alpha[k] - *x;
          *x += s.epsilon * (s.lambda1 * d_beta + s.lambda2 * d_alpha) +
                std::sqrt(s.epsilon) *
                    (s.sigma1 * d_beta * xi1.at(used) + s.sigma2 * d_alpha * xi2.at(used));
          ++used;
        }
      }
      const Vector next = weighted_mean(v, f, s.alpha);
      result.longest_move_of_consensus =
          std::max(result.longest_move_of_consensus,
                   std::hypot(next[0] - v_alpha[0], next[1] - v_alpha[1], next[2] - v_alpha[2]));
    }
    std::copy_n(&v[first], cell.count(), &result.points[first]);
  }
  return result;
}

Settings bird(std::int64_t particles, std::int64_t cell_size, double alpha, double beta) {
  return {.method = Method::bird,
          .particles = particles,
          .epsilon = 0.1,
          .sigma1 = 1.0,
          .sigma2 = 2.0,
          .alpha = alpha,
          .beta = beta,
          .noise_distribution = NoiseDistribution::uniform,
          .cell_size = cell_size,
          .exchange_every = 3,
          .boundary = Boundary::none,
          .stall_tolerance = 0.01};
}

void expect_plain_algorithm(Settings settings, Bowl& f) {
  settings.steps = 40;
  std::optional<PlainSweep> expected;
  std::int64_t still_sweeps = 0;

  const auto check = [&](const Loop& loop) {
    const std::int64_t step = loop.counters().step;
    const std::vector<Vector> actual = points_of(loop.particles());
    for (std::size_t i = 0; expected && i < actual.size(); ++i) {
      for (std::size_t k = 0; k < kDim; ++k) {
        ASSERT_NEAR(actual[i][k], expected->points[i][k], 1e-9) << "step " << step << ", " << i;
      }
    }
    ASSERT_EQ(std::get<std::int64_t>(loop.fields().at("search/stalled_for")), still_sweeps) << step;

    // NOLINTNEXTLINE(performance-unnecessary-copy-initialization): mixing changes the copy.
    const Swarm mixed = loop.particles();
    Exchange exchange(settings.exchange_every, settings.seed, {});
    if (exchange.is_due(step)) exchange.mix(mixed, step);
    expected = plain_sweep(mixed, f, loop.setup().settings, step);
    still_sweeps =
        expected->longest_move_of_consensus < settings.stall_tolerance ? still_sweeps + 1 : 0;
  };
  const Outcome outcome = solve_and_watch(f, Box::cube(kDim, -1.0, 1.0), settings, {}, check);

  EXPECT_EQ(outcome.evaluations, 41 * *settings.particles + 1);
}

TEST(Bird, OneCellIsAlgorithm2) {
  Bowl f;
  for (const std::int64_t particles : {2, 3, 20, 51}) {
    for (const double alpha : {0.0, 30.0, 5e6}) {
      expect_plain_algorithm(bird(particles, 100, alpha, alpha), f);
    }
  }
}

// With beta = 0 the best particle moves too, and takes nearly all the weight out of the sums.
TEST(Bird, ConsensusSurvivesTheLossOfItsBestParticle) {
  Bowl f;
  for (const double height : {1.0, 1e-4, 1e-6}) {
    f.height = height;
    expect_plain_algorithm(bird(20, 100, 5e6, 0.0), f);
  }
}

TEST(Bird, CellsSeeTheirOwnMovesAtOnceAndOthersAfterTheSweep) {
  Bowl f;
  for (const double alpha : {30.0, 5e6}) {
    for (const double beta : {0.0, 5e6}) {
      expect_plain_algorithm(bird(75, 7, alpha, beta), f);
      expect_plain_algorithm(bird(9, 2, alpha, beta), f);
    }
  }
}

TEST(Bird, FailedEvaluationsCarryNoWeight) {
  Bowl f;
  for (const double edge : {0.0, -0.9, -1.01}) {
    f.edge = edge;
    expect_plain_algorithm(bird(12, 100, 5e6, 5e6), f);
    expect_plain_algorithm(bird(12, 4, 0.0, 0.0), f);
  }
}

}  // namespace
}  // namespace kbo
