#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <vector>

#include "docs/examples/own_rule.hpp"
#include "methods/kinetic/interaction.hpp"
#include "simd/random.hpp"
#include "support/infinity.hpp"
#include "tests/support/point_objective.hpp"
#include "tests/support/runs.hpp"
#include "tests/unit/each_simd.hpp"

namespace kbo {
namespace {

using Numbers = std::vector<double>;

/// The later kinetic methods, one particle at a time and as their papers write them, for one cell
/// in the cube [-2, 2]^3. Only the random numbers are the product's.
class PlainFamily {
 public:
  static constexpr std::size_t kSize = 3;
  static constexpr double kHalfWidth = 2;

  struct Particle {
    Numbers x;
    Numbers shown;
    Numbers velocity;
  };

  static double f(const Numbers& x) {
    return x[0] > 1.5 ? kInfinity : std::sin(3 * x[0]) + x[1] * x[1] + std::abs(x[2] - 0.5);
  }

  PlainFamily(Settings settings, const Cell& start) : s_(std::move(settings)), cell_(start) {
    for (std::size_t lane = 0; lane < start.count(); ++lane) {
      Numbers x(kSize);
      start.positions().read_point(lane, x.data());
      particles_.push_back({x, x, Numbers(kSize)});
    }
  }

  [[nodiscard]] const std::vector<Particle>& particles() const { return particles_; }

  void take_step(std::int64_t step) {
    s_.method == Method::bird ? sweep(step) : move_all(step);
    s_.alpha = std::min(s_.alpha * s_.alpha_factor, s_.alpha_max);
    s_.sigma1 *= s_.sigma_factor;
    s_.sigma2 *= s_.sigma_factor;
  }

 private:
  [[nodiscard]] AlignedVector<float> noise(Purpose purpose, std::int64_t step) const {
    AlignedVector<float> all(640);
    fill_noise(s_.simd, s_.noise_distribution, {s_.seed, purpose, step, 0}, 0, all);
    return all;
  }

  void move_all(std::int64_t step) {
    const Domain domain(Box::cube(kSize, -kHalfWidth, kHalfWidth), Boundary::clip);
    Interaction pairs(Rule(s_), domain, s_.seed, s_.simd);
    const std::int64_t* partners = pairs.draw_partners(cell_, step);
    const auto xi1 = noise(Purpose::noise, step);
    const auto xi2 = noise(Purpose::second_noise, step);
    std::vector<Particle> next;
    for (std::size_t i = 0; i < particles_.size(); ++i) {
      const auto j = s_.method == Method::cbo ? i : static_cast<std::size_t>(partners[i]);
      next.push_back(moved(i, j, &xi1[i], &xi2[i], cell_.stride()));
    }
    particles_ = next;
  }

  void sweep(std::int64_t step) {
    const auto xi1 = noise(Purpose::pair_noise, step);
    const auto xi2 = noise(Purpose::second_pair_noise, step);
    Draws draws({s_.seed, Purpose::pair_choice, step, 0});
    for (std::size_t at = 0; at < particles_.size() * kSize; at += 2 * kSize) {
      const std::size_t i = draws.below(particles_.size());
      std::size_t j = draws.below(particles_.size() - 1);
      j += j >= i ? 1 : 0;
      const Particle first = moved(i, j, &xi1[at], &xi2[at], 2);
      particles_[j] = moved(j, i, &xi1[at + 1], &xi2[at + 1], 2);
      particles_[i] = first;
    }
  }

  /// The mean of what is shown, with weights kernel * exp(-rate f); empty if none has a weight.
  [[nodiscard]] Numbers mean(double rate, const std::function<double(std::size_t)>& kernel) const {
    double lowest = kInfinity;
    for (std::size_t j = 0; j < particles_.size(); ++j) {
      if (kernel(j) > 0) lowest = std::min(lowest, f(particles_[j].shown));
    }
    if (lowest == kInfinity) return {};
    Numbers sum(kSize);
    double total = 0.0;
    for (std::size_t j = 0; j < particles_.size(); ++j) {
      if (kernel(j) == 0) continue;
      const double weight = kernel(j) * std::exp(-rate * (f(particles_[j].shown) - lowest));
      for (std::size_t k = 0; k < kSize; ++k) sum[k] += weight * particles_[j].shown[k];
      total += weight;
    }
    for (double& coordinate : sum) coordinate /= total;
    return sum;
  }

  static double distance(const Numbers& a, const Numbers& b) {
    return std::hypot(a[0] - b[0], a[1] - b[1], a[2] - b[2]);
  }

  [[nodiscard]] Numbers consensus_for(const Particle& p) const {
    const auto kernel = [&](std::size_t j) {
      const double widths = distance(p.shown, particles_[j].shown) / kHalfWidth / *s_.locality;
      return widths <= 3 ? std::exp(-widths * widths / 2) : 0.0;
    };
    const Numbers local = s_.locality ? mean(s_.alpha, kernel) : Numbers();
    return local.empty() ? mean(s_.alpha, [](std::size_t) { return 1.0; }) : local;
  }

  [[nodiscard]] Particle moved(std::size_t i, std::size_t j, const float* xi1, const float* xi2,
                               std::size_t spacing) const {
    Particle p = particles_[i];
    const Numbers v_alpha = consensus_for(p);
    if (s_.locality && distance(p.shown, particles_[j].shown) / kHalfWidth > 3 * *s_.locality)
      j = i;
    Numbers v_beta = mean(s_.beta, [&](std::size_t n) { return n == i || n == j ? 1.0 : 0.0; });
    for (std::size_t k = v_beta.size(); k < kSize; ++k) {
      v_beta.push_back((p.shown[k] + particles_[j].shown[k]) / 2);
    }
    const bool is_isotropic = s_.noise == Noise::isotropic;
    const bool has_pair_term = s_.method != Method::cbo || s_.memory;
    const double m = s_.inertia;
    const Numbers x = p.x;
    for (std::size_t k = 0; k < kSize; ++k) {
      const double first = s_.sigma1 * (is_isotropic ? distance(v_beta, x) : v_beta[k] - x[k]);
      const double second = s_.sigma2 * (is_isotropic ? distance(v_alpha, x) : v_alpha[k] - x[k]);
      double kick = second * xi1[k * spacing];
      if (has_pair_term) {
        kick = s_.noise_distribution == NoiseDistribution::normal
                   ? std::hypot(first, second) * xi1[k * spacing]
                   : kick + first * xi2[k * spacing];
      }
      const double pull = s_.lambda1 * (v_beta[k] - x[k]) + s_.lambda2 * (v_alpha[k] - x[k]);
      p.velocity[k] = (m * p.velocity[k] + s_.epsilon * pull + std::sqrt(s_.epsilon) * kick) /
                      (m + (1 - m) * s_.epsilon);
      p.x[k] += s_.epsilon * p.velocity[k];
      meet_walls(p.x[k], p.velocity[k]);
    }
    if (!s_.memory || f(p.x) <= f(p.shown)) p.shown = p.x;
    return p;
  }

  void meet_walls(double& x, double& velocity) const {
    if (std::abs(x) <= kHalfWidth) return;
    const bool reflects = s_.boundary == Boundary::reflect;
    velocity = reflects ? -velocity : 0.0;
    while (std::abs(x) > kHalfWidth) {
      x = reflects ? std::copysign(2 * kHalfWidth, x) - x : std::copysign(kHalfWidth, x);
    }
  }

  Settings s_;
  Cell cell_;
  std::vector<Particle> particles_;
};

void expect_plain_run(Settings settings) {
  settings.particles = 22;
  settings.epsilon = 0.1;
  settings.lambda1 = 0.7;
  settings.sigma1 = 0.9;
  settings.sigma2 = 1.4;
  settings.beta = 3;
  settings.steps = 6;
  PointObjective objective(PlainFamily::f);
  std::optional<PlainFamily> plain;

  solve_and_watch(objective, Box::cube(3, -2.0, 2.0), settings, {}, [&](const Loop& loop) {
    const Cell& cell = loop.particles().cells.at(0);
    if (!plain) return static_cast<void>(plain.emplace(settings, cell));
    plain->take_step(loop.counters().step - 1);
    for (std::size_t i = 0; i < cell.count(); ++i) {
      for (std::size_t k = 0; k < 3; ++k) {
        ASSERT_NEAR(cell.positions().row(k)[i], plain->particles()[i].x[k], 1e-9);
        ASSERT_NEAR(cell.shown().row(k)[i], plain->particles()[i].shown[k], 1e-9);
      }
    }
  });
}

TEST(Family, EachMemberMatchesAPlainVersion) {
  const std::vector<Settings> members = {
      {.memory = true},
      {.inertia = 0.3},
      {.locality = 0.25},
      {.alpha_factor = 1.5, .alpha_max = 7, .sigma_factor = 0.8},
      {.boundary = Boundary::reflect, .memory = true, .inertia = 0.1, .locality = 0.4},
  };
  for (const Method method : {Method::cbo, Method::nanbu, Method::bird}) {
    for (std::size_t member = 0; member < members.size(); ++member) {
      for (const Simd simd : each_simd()) {
        for (const int variant : {0, 1, 2, 3}) {
          SCOPED_TRACE(testing::Message() << "method " << static_cast<int>(method) << ", member "
                                          << member << ", variant " << variant);
          Settings s = members[member];
          s.method = method;
          s.simd = simd;
          s.alpha = s.alpha_factor == 1 && variant == 3 ? 5e6 : 2;
          s.noise = variant % 2 == 0 ? Noise::anisotropic : Noise::isotropic;
          s.noise_distribution =
              variant < 2 ? NoiseDistribution::normal : NoiseDistribution::uniform;
          expect_plain_run(s);
        }
      }
    }
  }
}

TEST(Family, CboIsNanbuWithoutThePairTerm) {
  PointObjective objective(squared_norm);
  Settings settings{.method = Method::cbo, .particles = 100, .alpha = 3, .steps = 30};
  settings.exchange_every = 0;
  const Outcome cbo = solve(objective, Box::cube(4, -1.0, 3.0), settings);

  settings.method = Method::nanbu;
  settings.lambda1 = settings.sigma1 = 0;
  const Outcome nanbu = solve(objective, Box::cube(4, -1.0, 3.0), settings);

  for (std::size_t k = 0; k < 4; ++k) {
    EXPECT_NEAR(cbo.consensus_point[k], nanbu.consensus_point[k], 1e-9);
  }
}

TEST(Family, AlphaGivesTheWantedSampleSize) {
  for (const double height : {1e-9, 1.0, 1e12}) {
    PointObjective objective([&](const Numbers& x) { return height * PlainFamily::f(x); });
    const Settings settings{
        .method = Method::cbo, .particles = 300, .sigma2 = 2, .steps = 20, .alpha_ess = 0.2};

    solve_and_watch(objective, Box::cube(3, -2.0, 2.0), settings, {}, [&](const Loop& loop) {
      const double alpha = std::get<double>(loop.fields().at("search/alpha"));
      Numbers energies;
      for (const Cell& cell : loop.particles().cells) {
        energies.insert(energies.end(), cell.energies(), cell.energies() + cell.count());
      }
      std::erase(energies, kInfinity);
      double sum = 0.0;
      double squares = 0.0;
      for (const double energy : energies) {
        const double weight = std::exp(-alpha * (energy - std::ranges::min(energies)));
        sum += weight;
        squares += weight * weight;
      }
      EXPECT_NEAR(sum * sum / squares / static_cast<double>(energies.size()), 0.2, 0.002);
    });
  }
}

TEST(Family, TheExampleOfAnOwnRuleFindsAMinimum) {
  PointObjective objective(squared_norm);
  RunSpec spec;
  spec.settings = {.method = Method::cbo, .particles = 100, .epsilon = 0.1, .steps = 400};
  spec.settings.sigma2 = 2;
  const Problem problem = problem_of(objective, Box::cube(4, -1.0, 3.0), spec.settings);

  const Outcome outcome = kbo::Run(spec, problem, {.make_search = make_truncated}).solve();

  EXPECT_LT(outcome.best_value, 1e-6);
  EXPECT_EQ(outcome.evaluations, 100 * 401 + 1);
}

}  // namespace
}  // namespace kbo
