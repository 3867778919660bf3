// L-SRTDE (Stanovov and Semenkin, "Success rate-based adaptive differential evolution L-SRTDE for
// CEC 2024 competition", 2024), with whole generations at a time. It keeps the newest winners and
// the best points as two populations, sets F and its greed by the share of trials that win, and
// shrinks linearly over a budget that is the restart's own.
#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "methods/optimize/kernels.hpp"
#include "methods/optimize/members.hpp"
#include "simd/random.hpp"

namespace kbo {
namespace {

class LSrtde final : public Restart {
 public:
  LSrtde(const Launch& launch, std::size_t size, double budget)
      : Restart(launch),
        first_size_(size),
        budget_(budget),
        size_(size),
        top_(round_up(size, kLaneGroup)),
        members_(dim() * 2 * top_),
        energies_(2 * top_, kInfinity),
        violations_(2 * top_, kInfinity),
        words_(round_up(kWordsPerTrial * top_, kRandomGroup)),
        partners_(3 * top_),
        factors_(top_),
        forced_(top_),
        thresholds_(top_),
        noise_(round_up(dim() * top_, kRandomGroup)) {}

  Task<bool> step(Context& c) override {
    constexpr std::int64_t kIdleGenerations = 100;
    if (trials_.view().count != size_) trials_ = BlockBuffer(dim(), size_);
    const Block trials = trials_.view();
    const bool is_first = own().batches == 0;
    rank(0, newest_order_);
    rank(top_, top_order_);
    if (is_first) {
      draw_uniformly(trials, domain().box, c.random(Purpose::start));
    } else {
      draw_mutations(c.random(Purpose::move_choice));
      make_trials(trials, c.random(Purpose::move_noise));
      redraw_strays(trials, c.random(Purpose::move_coordinates));
    }
    const Results results = co_await c.evaluate(trials);

    winners_.clear();
    for (std::size_t lane = 0; lane < size_; ++lane) {
      if (!(score(lane) < results.score(lane))) winners_.push_back(lane);
    }
    if (!is_first) adapt(results);
    admit_winners(results);

    const double left = 1 - static_cast<double>(own().points) / budget_;
    if (left <= 0.0) co_return false;
    if (batches_without_gain() > kIdleGenerations && has_collapsed()) co_return false;
    shrink(left);
    co_return true;
  }

  void state(const Fields& fields) override {
    fields("size", size_);
    size_ = std::clamp<std::size_t>(size_, 1, first_size_);
    sized_field(fields, "members", members_);
    sized_field(fields, "energies", energies_);
    sized_field(fields, "violations", violations_);
    fields("oldest", oldest_);
    fields("success_rate", success_rate_);
    sized_field(fields, "crossover_rates", crossover_rates_);
  }

  [[nodiscard]] bool needs_polish() const override { return has_found_best(); }
  /// Its budget is its own, and it gains only near the end.
  [[nodiscard]] bool should_yield() const override { return false; }

 private:
  static constexpr std::size_t kWordsPerTrial = 8;
  static constexpr std::size_t kRememberedRates = 5;

  [[nodiscard]] Block members() { return {members_.data(), dim(), 2 * top_, 2 * top_}; }
  [[nodiscard]] Score score(std::size_t lane) const { return {energies_[lane], violations_[lane]}; }

  /// The lanes of one population, from best to worst.
  void rank(std::size_t first, std::vector<std::uint32_t>& order) {
    order.resize(size_);
    const bool has_constraints = setup().goal.constraints() > 0;
    rank_lanes({.energies = &energies_[first],
                .violations = has_constraints ? &violations_[first] : nullptr},
               order);
    for (std::uint32_t& lane : order) lane += static_cast<std::uint32_t>(first);
  }

  void put(const Block& points, std::size_t from, Score score, std::size_t to) {
    for (std::size_t k = 0; k < points.dim; ++k) members().row(k)[to] = points.row(k)[from];
    energies_[to] = score.energy;
    violations_[to] = score.violation;
  }

  /// trial = x + F (leader - x) + F (newest - top), with binomial crossover.
  void make_trials(const Block& trials, const Stream& stream) {
    fill_noise(simd(), NoiseDistribution::uniform, stream, 0,
               std::span(noise_).first(round_up(trials.dim * trials.stride, kRandomGroup)));
    const std::int64_t* partners = partners_.data();
    mutate_and_cross(simd(), domain().outer_walls, members(),
                     {partners, partners + top_, partners + 2 * top_, factors_.data(),
                      forced_.data(), thresholds_.data(), noise_.data()},
                     trials);
  }

  /// A coordinate beyond a wall is drawn anew. Going half the way to a wall instead, as JADE does,
  /// loses much on functions like Schwefel's.
  void redraw_strays(const Block& trials, const Stream& stream) const {
    Draws draws(stream);
    for (std::size_t k = 0; k < trials.dim; ++k) {
      const double lower = domain().walls.lower[k];
      const double upper = domain().walls.upper[k];
      for (double& x : std::span(trials.row(k), trials.count)) {
        if (x >= lower && x <= upper) continue;
        x = std::lerp(domain().box.lower[k], domain().box.upper[k], 0x1p-32 * draws.word());
      }
    }
  }

  /// Each trial's three partners, its F and its crossover rate.
  void draw_mutations(const Stream& stream) {
    constexpr double kFactorSpread = 0.02;
    constexpr double kRateSpread = 0.05;
    constexpr double kRankPressure = 3;
    constexpr double kLeastFactor = 0.4;
    constexpr double kFactorRange = 0.25;
    constexpr double kFactorSlope = 5;
    constexpr double kMostLeaders = 0.7;
    constexpr double kGreedSlope = 7;
    const double mean_factor =
        kLeastFactor + kFactorRange * std::tanh(kFactorSlope * success_rate_);
    const auto size = static_cast<double>(size_);
    const auto leaders = std::max<std::size_t>(
        2, static_cast<std::size_t>(kMostLeaders * size * std::exp(-kGreedSlope * success_rate_)));
    const double span = 1 - std::exp(-kRankPressure);
    // The sum of a word's halves has variance 1, and is near enough to normal.
    const auto deviate = [](std::uint32_t word) {
      return std::sqrt(6.0) * (0x1p-16 * ((word >> 16) + (word & 0xFFFF)) - 1);
    };
    fill_words(simd(), stream, 0,
               std::span(words_).first(round_up(kWordsPerTrial * size_, kRandomGroup)));
    for (std::size_t lane = 0; lane < size_; ++lane) {
      const std::uint32_t* word = &words_[lane * kWordsPerTrial];
      const double share = -std::log(1 - span * 0x1p-32 * *word++) / kRankPressure;
      partners_[lane] = top_order_[scale_word(*word++, std::min(leaders, size_))];
      partners_[top_ + lane] =
          newest_order_[std::min(static_cast<std::size_t>(share * size), size_ - 1)];
      partners_[2 * top_ + lane] = top_order_[scale_word(*word++, size_)];
      factors_[lane] = mean_factor + kFactorSpread * deviate(*word++);
      forced_[lane] = static_cast<double>(scale_word(*word++, dim()));
      const double mean_rate = crossover_rates_[scale_word(*word++, kRememberedRates)];
      // Uniform noise of variance 1 is below this with the rate's probability.
      thresholds_[lane] =
          std::numbers::sqrt3 * (2 * (mean_rate + kRateSpread * deviate(*word)) - 1);
    }
  }

  /// A remembered crossover rate moves half way to the winners' mean, weighted by gain. The
  /// paper's Lehmer mean did no better.
  void adapt(const Results& results) {
    double rates = 0.0;
    double gains = 0.0;
    double wins = 0.0;
    for (const std::size_t lane : winners_) {
      const double gain = shortfall(score(lane), results.score(lane));
      wins += gain > 0.0 ? 1 : 0;
      if (gain == kInfinity) continue;
      double moved = 0.0;
      for (std::size_t k = 0; k < results.points.dim; ++k) {
        moved += results.points.row(k)[lane] != members().row(k)[lane] ? 1 : 0;
      }
      const double rate = moved / static_cast<double>(results.points.dim);
      gains += gain;
      rates += gain * rate;
    }
    success_rate_ = wins / static_cast<double>(size_);
    if (!(gains > 0.0 && gains < kInfinity)) return;
    double& rate = crossover_rates_[static_cast<std::size_t>(own().batches) % kRememberedRates];
    rate = (rate + rates / gains) / 2;
  }

  /// Winners replace the oldest of the newest, and the worst of the best.
  void admit_winners(const Results& results) {
    for (const std::size_t lane : winners_) {
      oldest_ %= size_;
      put(results.points, lane, results.score(lane), oldest_++);
    }
    std::ranges::sort(winners_, {}, [&](std::size_t i) { return std::pair(results.score(i), i); });
    for (std::size_t i = 0; i < winners_.size(); ++i) {
      const std::size_t worst = top_order_[size_ - 1 - i];
      if (score(worst) < results.score(winners_[i])) break;
      put(results.points, winners_[i], results.score(winners_[i]), worst);
    }
  }

  /// Drops the worst of both populations, in proportion to the share of the budget that is spent.
  void shrink(double share_left) {
    constexpr std::size_t kLastSize = 4;
    // Workers would wait for a batch of less than a share of them.
    const std::size_t least =
        std::min(std::max<std::size_t>(workers() / 2, kLastSize), first_size_);
    const std::size_t size =
        least + static_cast<std::size_t>(share_left * static_cast<double>(first_size_ - least));
    for (; size_ > size; --size_) {
      for (const std::size_t first : {std::size_t{0}, top_}) {
        const std::size_t last = first + size_ - 1;
        std::size_t worst = last;
        for (std::size_t i = first; i < last; ++i) worst = score(worst) < score(i) ? i : worst;
        put(members(), last, score(last), worst);
      }
    }
  }

  [[nodiscard]] bool has_collapsed() const {
    constexpr double kLeastRelativeRange = 1e-10;
    const auto [low, high] = std::ranges::minmax(std::span(&energies_[top_], size_));
    return high - low <= kLeastRelativeRange * std::abs(low);
  }

  std::size_t first_size_;
  double budget_;
  /// Of each population. The newest are the lanes from 0 on, and the best those from `top_` on.
  std::size_t size_;
  std::size_t top_;
  AlignedVector<double> members_;
  std::vector<double> energies_;
  std::vector<double> violations_;
  std::size_t oldest_ = 0;
  double success_rate_ = 0.5;
  std::vector<double> crossover_rates_ = std::vector(kRememberedRates, 1.0);

  BlockBuffer trials_;
  std::vector<std::size_t> winners_;
  std::vector<std::uint32_t> newest_order_;
  std::vector<std::uint32_t> top_order_;
  AlignedVector<std::uint32_t> words_;
  AlignedVector<std::int64_t> partners_;
  AlignedVector<double> factors_;
  AlignedVector<double> forced_;
  AlignedVector<double> thresholds_;
  AlignedVector<float> noise_;
};

}  // namespace

std::unique_ptr<Restart> start_l_srtde(const Launch& launch) {
  // Tuned on the suites of docs/comparison.md.
  constexpr std::size_t kSizePerDim = 20;
  constexpr double kBudgetPerDim = 4000;
  constexpr std::int64_t kMostDoublings = 6;
  const std::size_t dim = launch.board.dim();
  const std::int64_t doublings = std::min(launch.attempt, kMostDoublings);
  const std::size_t size =
      population_size(launch, doublings / 2, std::min(kSizePerDim * dim, largest_population(dim)));
  return std::make_unique<LSrtde>(launch, size,
                                  kBudgetPerDim * static_cast<double>(dim << doublings));
}

}  // namespace kbo
