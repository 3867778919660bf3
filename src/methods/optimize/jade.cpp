// Differential evolution like JADE (Zhang and Sanderson, "JADE: adaptive differential evolution
// with optional external archive", 2009): current-to-pbest/1 with binomial crossover, and an F that
// follows the winners. The crossover rate is either low or near 1, and that choice adapts too.
// The constants are tuned on the suites of docs/comparison.md.
#include <algorithm>
#include <cmath>
#include <numbers>

#include "methods/optimize/kernels.hpp"
#include "methods/optimize/members.hpp"
#include "simd/random.hpp"

namespace kbo {
namespace {

class Jade final : public Restart {
 public:
  Jade(const Launch& launch, std::size_t size)
      : Restart(launch),
        size_(size),
        stride_(round_up(size, kLaneGroup)),
        parents_(dim() * stride_),
        energies_(size, kInfinity),
        violations_(size, kInfinity),
        trials_(dim(), size),
        words_(kWordsPerTrial * stride_),
        partners_(3 * stride_),
        factors_(stride_),
        forced_(stride_),
        thresholds_(stride_),
        noise_(round_up(parents_.size(), kRandomGroup)) {}

  Task<bool> step(Context& c) override {
    constexpr std::int64_t kReviewEvery = 8;
    const Block trials = trials_.view();
    const bool is_first = own().batches == 0;
    if (is_first) {
      draw_uniformly(trials, domain().box, c.random(Purpose::start));
    } else {
      draw_mutations(c.random(Purpose::move_choice));
      make_trials(trials, c.random(Purpose::move_noise));
    }
    const Results results = co_await c.evaluate(trials);
    if (!is_first) adapt(results);
    select(results);
    co_return own().batches % kReviewEvery != 0 || !is_over();
  }

  void state(const Fields& fields) override {
    sized_field(fields, "parents", parents_);
    sized_field(fields, "energies", energies_);
    sized_field(fields, "violations", violations_);
    fields("mean_factor", mean_factor_);
    fields("low_rate_share", low_rate_share_);
  }

  [[nodiscard]] bool needs_polish() const override { return has_found_best(); }

 private:
  static constexpr std::size_t kWordsPerTrial = 16;

  [[nodiscard]] Score score(std::size_t lane) const { return {energies_[lane], violations_[lane]}; }

  [[nodiscard]] std::size_t best_parent() const {
    std::size_t best = 0;
    for (std::size_t lane = 1; lane < size_; ++lane) best = score(lane) < score(best) ? lane : best;
    return best;
  }

  /// Half the population's extent in a coordinate.
  [[nodiscard]] double spread(std::size_t k) const {
    const auto [low, high] = std::ranges::minmax(std::span(&parents_[k * stride_], size_));
    return 0.5 * (high - low);
  }

  /// Each trial's three partners, its F and its crossover rate.
  void draw_mutations(const Stream& stream) {
    // The leader is the best of this many, in place of JADE's draw from the best p.
    constexpr std::size_t kRivals = 4;
    constexpr double kFactorSpread = 0.1;
    constexpr double kHighestLowRate = 0.3;
    constexpr double kLowestHighRate = 0.8;
    const auto share_of = [](std::uint32_t word) { return 0x1p-32 * (word + 0.5); };
    fill_words(simd(), stream, 0, words_);
    const double highest_low = std::min(kHighestLowRate, 2 / static_cast<double>(dim()));
    for (std::size_t lane = 0; lane < size_; ++lane) {
      const std::uint32_t* word = &words_[lane * kWordsPerTrial];
      std::size_t leader = scale_word(*word++, size_);
      for (std::size_t i = 1; i < kRivals; ++i) {
        const std::size_t rival = scale_word(*word++, size_);
        leader = score(rival) < score(leader) ? rival : leader;
      }
      std::size_t plus = scale_word(*word++, size_);
      std::size_t minus = plus + 1 + scale_word(*word++, size_ - 1);
      minus -= minus >= size_ ? size_ : 0;
      if (score(minus) < score(plus)) std::swap(plus, minus);
      partners_[lane] = static_cast<std::int64_t>(leader);
      partners_[stride_ + lane] = static_cast<std::int64_t>(plus);
      partners_[2 * stride_ + lane] = static_cast<std::int64_t>(minus);
      // Heavy tails, like Cauchy's, keep long moves in play.
      const double centred = 2 * share_of(*word++) - 1;
      const double factor = mean_factor_ + kFactorSpread * centred / (1 - std::abs(centred));
      factors_[lane] = factor > 0.0 ? std::min(factor, 1.0) : mean_factor_;
      forced_[lane] = static_cast<double>(scale_word(*word++, dim()));
      const bool is_low = share_of(*word++) < low_rate_share_;
      const double u = share_of(*word);
      const double rate =
          is_low ? u * highest_low : kLowestHighRate + 2 * (1 - kLowestHighRate) * u;
      // Uniform noise of variance 1 is below this with that probability.
      thresholds_[lane] = std::numbers::sqrt3 * (2 * rate - 1);
    }
  }

  /// trial = x + F (leader - x) + F (better - worse), with binomial crossover.
  void make_trials(const Block& trials, const Stream& stream) {
    fill_noise(simd(), NoiseDistribution::uniform, stream, 0, noise_);
    const std::int64_t* partners = partners_.data();
    mutate_and_cross(simd(), domain().walls, {parents_.data(), dim(), size_, stride_},
                     {partners, partners + stride_, partners + 2 * stride_, factors_.data(),
                      forced_.data(), thresholds_.data(), noise_.data()},
                     trials);
  }

  /// A trial replaces its parent unless it is worse.
  void select(const Results& results) {
    for (std::size_t lane = 0; lane < size_; ++lane) {
      const Score trial = results.score(lane);
      if (score(lane) < trial) continue;
      energies_[lane] = trial.energy;
      violations_[lane] = trial.violation;
      for (std::size_t k = 0; k < dim(); ++k)
        parents_[k * stride_ + lane] = results.points.row(k)[lane];
    }
  }

  void adapt(const Results& results) {
    constexpr double kLearningRate = 0.1;
    constexpr double kLeastMeanFactor = 0.6;
    constexpr double kLeastShare = 0.1;
    // A win on all coordinates gains more than one on a few.
    constexpr double kWorthOfHighRate = 2;
    double low_tries = 0.0;
    double low_wins = 0.0;
    double high_wins = 0.0;
    double factors = 0.0;
    double squared_factors = 0.0;
    for (std::size_t lane = 0; lane < size_; ++lane) {
      const bool is_low = thresholds_[lane] < 0.0;
      low_tries += is_low ? 1 : 0;
      if (!(results.score(lane) < score(lane))) continue;
      (is_low ? low_wins : high_wins) += 1;
      factors += factors_[lane];
      squared_factors += factors_[lane] * factors_[lane];
    }
    if (factors == 0.0) return;
    // The Lehmer mean leans to long moves, since short ones win more often than they deserve.
    mean_factor_ += kLearningRate * (squared_factors / factors - mean_factor_);
    mean_factor_ = std::max(mean_factor_, kLeastMeanFactor);
    const double low = low_rate_share_ * low_wins / (low_tries + 1);
    const double high = (1 - low_rate_share_) * kWorthOfHighRate * high_wins /
                        (static_cast<double>(size_) - low_tries + 1);
    low_rate_share_ += kLearningRate * (low / (low + high) - low_rate_share_);
    low_rate_share_ = std::clamp(low_rate_share_, kLeastShare, 1 - kLeastShare);
  }

  [[nodiscard]] bool is_over() const {
    // CMA-ES does the last digits faster, but a box may be far wider than the ripples in it.
    constexpr double kNarrowest = 1e-8;
    constexpr std::int64_t kIdleGenerations = 100;
    // A population this tiny beside its distance from the best point is in a worse basin.
    constexpr double kTiny = 1e-4;
    const std::size_t best = best_parent();
    double widest = 0.0;
    double farthest = 0.0;
    for (std::size_t k = 0; k < dim(); ++k) {
      const double distance = std::abs(parents_[k * stride_ + best] - run().best_point[k]);
      widest = std::max(widest, spread(k) * domain().scale[k]);
      farthest = std::max(farthest, distance * domain().scale[k]);
    }
    if (widest < kNarrowest || batches_without_gain() > kIdleGenerations) return true;
    return board().parts.abandoning && !holds_best() &&
           (has_overstayed() || widest < kTiny * farthest);
  }

  std::size_t size_;
  std::size_t stride_;
  AlignedVector<double> parents_;
  std::vector<double> energies_;
  std::vector<double> violations_;
  double mean_factor_ = 0.5;
  double low_rate_share_ = 0.5;

  BlockBuffer trials_;
  AlignedVector<std::uint32_t> words_;
  AlignedVector<std::int64_t> partners_;
  AlignedVector<double> factors_;
  AlignedVector<double> forced_;
  AlignedVector<double> thresholds_;
  AlignedVector<float> noise_;
};

}  // namespace

std::unique_ptr<Restart> start_jade(const Launch& launch) {
  constexpr std::size_t kFirstSize = 32;
  return std::make_unique<Jade>(launch, population_size(launch, launch.attempt, kFirstSize));
}

}  // namespace kbo
