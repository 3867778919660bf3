// L-SRTDE (Stanovov and Semenkin, "Success rate-based adaptive differential evolution L-SRTDE for
// CEC 2024 competition", 2024), with whole generations at a time. It keeps the newest winners and
// the best points as two populations, sets F and its greed by the share of trials that win, and
// shrinks linearly over a budget that is the round's own.
#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "methods/optimize/kernels.hpp"
#include "methods/optimize/legacy/members.hpp"
#include "methods/optimize/legacy/starts.hpp"
#include "simd/random.hpp"

namespace kbo::portfolio {
namespace {

class Srtde : public Round {
 public:
  Srtde(const Start& start, std::size_t size, double budget)
      : Round(start),
        first_size_(size),
        budget_(budget),
        size_(size),
        top_(round_up(size, kLaneGroup)),
        members_(shared().dim() * 2 * top_),
        energies_(2 * top_, kInfinity),
        violations_(2 * top_, kInfinity),
        words_(round_up(kWordsPerTrial * top_, kRandomGroup)),
        partners_(3 * top_),
        factors_(top_),
        forced_(top_),
        thresholds_(top_),
        noise_(round_up(shared().dim() * top_, kRandomGroup)) {}

  PointBatch ask() override {
    if (trials_.count() != size_) trials_ = Population(shared().dim(), size_);
    const Block trials = trials_.points();
    if (progress.age == 0) {
      draw_uniformly(trials, domain().box, stream(Purpose::start));
      return trials_.batch();
    }
    draw_mutations();
    fill_noise(simd(), NoiseDistribution::uniform, stream(Purpose::move_noise), 0,
               std::span(noise_).first(round_up(trials.dim * trials.stride, kRandomGroup)));
    const std::int64_t* partners = partners_.data();
    mutate_and_cross(simd(), domain().outer_walls, members(),
                     {partners, partners + top_, partners + 2 * top_, factors_.data(),
                      forced_.data(), thresholds_.data(), noise_.data()},
                     trials);
    redraw_strays(trials);
    return trials_.batch();
  }

  bool tell(const PointBatch& batch) override {
    constexpr std::size_t kLastSize = 4;
    constexpr std::int64_t kIdleGenerations = 100;
    winners_.clear();
    for (std::size_t lane = 0; lane < size_; ++lane) {
      if (progress.age == 1 || !(score(lane) < batch.score(lane))) winners_.push_back(lane);
    }
    if (progress.age > 1) adapt(batch);
    admit_winners(batch);
    const double left = 1 - static_cast<double>(progress.points) / budget_;
    // Workers would wait for a batch of less than a share of them.
    const std::size_t last =
        std::min(std::max<std::size_t>(setup().workers / 2, kLastSize), first_size_);
    if (left <= 0.0 || (progress.idle_for > kIdleGenerations && has_collapsed())) return false;
    shrink_to(last + static_cast<std::size_t>(left * static_cast<double>(first_size_ - last)));
    return true;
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

  [[nodiscard]] std::optional<Extent> to_polish() const override {
    if (!has_gained() || !holds_record()) return std::nullopt;
    return around_best_point(shared(), kPolishWidth);
  }

  /// Its budget is its own, and it bears fruit only at the end.
  [[nodiscard]] bool should_yield() const override { return false; }

 private:
  static constexpr std::size_t kWordsPerTrial = 8;
  static constexpr std::size_t kRememberedRates = 5;

  [[nodiscard]] Block members() { return {members_.data(), shared().dim(), 2 * top_, 2 * top_}; }
  [[nodiscard]] Score score(std::size_t lane) const { return {energies_[lane], violations_[lane]}; }

  /// The lanes of one population, from best to worst.
  void rank(std::size_t first, std::vector<std::uint32_t>& order) {
    order.resize(size_);
    rank_lanes({.energies = &energies_[first],
                .violations = setup().goal.constraints() > 0 ? &violations_[first] : nullptr},
               order);
    for (std::uint32_t& lane : order) lane += static_cast<std::uint32_t>(first);
  }

  void put(const Block& points, std::size_t from, Score score, std::size_t to) {
    for (std::size_t k = 0; k < points.dim; ++k) members().row(k)[to] = points.row(k)[from];
    energies_[to] = score.energy;
    violations_[to] = score.violation;
  }

  /// Going half the way to a wall instead, as JADE does, loses much on functions like Schwefel's.
  void redraw_strays(const Block& trials) const {
    Draws draws(stream(Purpose::move_coordinates));
    for (std::size_t k = 0; k < trials.dim; ++k) {
      const double lower = domain().walls.lower[k];
      const double upper = domain().walls.upper[k];
      for (double& x : std::span(trials.row(k), trials.count)) {
        if (x >= lower && x <= upper) continue;
        x = std::lerp(domain().box.lower[k], domain().box.upper[k], 0x1p-32 * draws.word());
      }
    }
  }

  void draw_mutations() {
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
    rank(0, newest_order_);
    rank(top_, top_order_);
    fill_words(simd(), stream(Purpose::move_choice), 0,
               std::span(words_).first(round_up(kWordsPerTrial * size_, kRandomGroup)));
    for (std::size_t lane = 0; lane < size_; ++lane) {
      const std::uint32_t* word = &words_[lane * kWordsPerTrial];
      const double share = -std::log(1 - span * 0x1p-32 * *word++) / kRankPressure;
      partners_[lane] = top_order_[scale_word(*word++, std::min(leaders, size_))];
      partners_[top_ + lane] =
          newest_order_[std::min(static_cast<std::size_t>(share * size), size_ - 1)];
      partners_[2 * top_ + lane] = top_order_[scale_word(*word++, size_)];
      factors_[lane] = mean_factor + kFactorSpread * deviate(*word++);
      forced_[lane] = static_cast<double>(scale_word(*word++, shared().dim()));
      const double mean_rate = crossover_rates_[scale_word(*word++, kRememberedRates)];
      // Uniform noise of variance 1 is below this with the rate's probability.
      thresholds_[lane] =
          std::numbers::sqrt3 * (2 * (mean_rate + kRateSpread * deviate(*word)) - 1);
    }
  }

  /// A remembered crossover rate moves half way to the winners' mean, weighted by gain. The
  /// paper's Lehmer mean did no better.
  void adapt(const PointBatch& batch) {
    double rates = 0.0;
    double gains = 0.0;
    double wins = 0.0;
    for (const std::size_t lane : winners_) {
      const double gain = shortfall(score(lane), batch.score(lane));
      wins += gain > 0.0 ? 1 : 0;
      if (gain == kInfinity) continue;
      double moved = 0.0;
      for (std::size_t k = 0; k < batch.points.dim; ++k) {
        moved += batch.points.row(k)[lane] != members().row(k)[lane] ? 1 : 0;
      }
      const double rate = moved / static_cast<double>(batch.points.dim);
      gains += gain;
      rates += gain * rate;
    }
    success_rate_ = wins / static_cast<double>(size_);
    if (!(gains > 0.0 && gains < kInfinity)) return;
    double& rate = crossover_rates_[static_cast<std::size_t>(progress.age) % kRememberedRates];
    rate = (rate + rates / gains) / 2;
  }

  /// Winners replace the oldest of the newest, and the worst of the best.
  void admit_winners(const PointBatch& batch) {
    for (const std::size_t lane : winners_) {
      oldest_ %= size_;
      put(batch.points, lane, batch.score(lane), oldest_++);
    }
    std::ranges::sort(winners_, {}, [&](std::size_t i) { return std::pair(batch.score(i), i); });
    if (progress.age == 1) rank(top_, top_order_);
    for (std::size_t i = 0; i < winners_.size(); ++i) {
      const std::size_t worst = top_order_[size_ - 1 - i];
      if (score(worst) < batch.score(winners_[i])) break;
      put(batch.points, winners_[i], batch.score(winners_[i]), worst);
    }
  }

  void shrink_to(std::size_t size) {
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

  Population trials_;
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

std::unique_ptr<Round> start_srtde(const Start& start) {
  constexpr std::size_t kSizePerDim = 20;
  constexpr double kBudgetPerDim = 4000;
  constexpr std::int64_t kMostDoublings = 6;
  const std::size_t dim = start.shared.dim();
  const std::int64_t doublings = std::min(start.attempt, kMostDoublings);
  const std::size_t size = start.shared.population(
      doublings / 2, std::min(kSizePerDim * dim, start.shared.largest_population()));
  return std::make_unique<Srtde>(start, size,
                                 kBudgetPerDim * static_cast<double>(dim << doublings));
}

}  // namespace kbo::portfolio
