// CMA-ES for noisy values. Plain CMA-ES shrinks until noise decides its ranks, and then drifts.
// This one measures the noise by evaluating its mean twice in each generation, and from then on
//  - keeps its step size where the ranks still tell something, as in Hansen, Niederberger, Guzzella
//    and Koumoutsakos, "A method for handling uncertainty in evolutionary optimization" (2009);
//  - doubles its population now and then (Hellwig and Beyer, "Evolution under strong noise", 2016);
//  - recommends the average of its recent means (Polyak and Juditsky, "Acceleration of stochastic
//    approximation by averaging", 1992).
// The constants are tuned on the noisy functions of docs/comparison.md.
#include <algorithm>
#include <cmath>

#include "methods/optimize/cma.hpp"
#include "methods/optimize/members.hpp"

namespace kbo {
namespace {

class NoisyCmaEs final : public Restart {
 public:
  NoisyCmaEs(const Launch& launch, const Extent& extent)
      : Restart(launch), average_(extent.centre) {
    make_population(extent);
  }

  Task<bool> step(Context& c) override {
    // How firmly the step size is steered toward the wanted noise level.
    constexpr double kSteering = 0.3;
    constexpr std::int64_t kGenerationsPerDoubling = 100;
    constexpr std::int64_t kIdleGenerations = 100;

    const Block points = points_.view();
    cma_->sample(c.random(Purpose::move_noise), points);
    for (std::size_t k = 0; k < dim(); ++k) {
      std::fill_n(points.row(k) + cma_->lambda(), kProbes, cma_->centre(k));
    }
    const Results results = co_await c.evaluate(points);
    rank_lanes(results, order_);
    measure_noise(results);
    update_average(results);
    if (!feels_noise()) {
      cma_->update(results, order_);
      co_return batches_without_gain() <= kIdleGenerations && !cma_->has_collapsed();
    }

    cma_->update(results, order_, kSteering * (noise_level_ - wanted_noise_level()));
    if (++noisy_generations_ % kGenerationsPerDoubling == 0) double_population();
    if (!feels_noise() || holds_best() || !(run().best < contested_)) co_return true;
    contested_ = run().best;
    const bool has_lost = co_await loses_to(c, run().best_point);
    co_return !has_lost;
  }

  void state(const Fields& fields) override {
    fields("doublings", doublings_);
    if (fields.is_loading()) make_population({average_, average_});
    fields("distribution", *cma_);
    fields("noise_level", noise_level_);
    fields("noisy_generations", noisy_generations_);
    sized_field(fields, "average", average_);
    fields("is_feasible", is_feasible_);
    fields("averaged", averaged_);
    fields("contested", contested_);
  }

  [[nodiscard]] std::span<const double> recommendation() const override { return average_; }
  /// Under noise its member's share is all that holds it back.
  [[nodiscard]] bool should_yield() const override { return false; }

 private:
  /// The last lanes of a generation hold the mean.
  static constexpr std::size_t kProbes = 2;
  static constexpr std::size_t kLeastPopulation = 32;

  void make_population(const Extent& extent) {
    // There is one such restart at a time, and it should take most of the workers.
    const std::int64_t for_workers =
        static_cast<std::size_t>(setup().workers) > kLeastPopulation / 4 ? 1 : 0;
    const std::size_t count =
        std::max(2 * kProbes, population_size(setup(), doublings_ + for_workers, kLeastPopulation));
    cma_.emplace(setup(), count - kProbes, extent, board().parts);
    points_ = BlockBuffer(dim(), count);
    order_.resize(cma_->lambda());
  }

  /// The new population carries on with the old one's distribution.
  void double_population() {
    doublings_ += 1;
    FieldSet distribution;
    cma_->state(Fields::saving(distribution));
    make_population({average_, average_});
    cma_->state(Fields::loading(distribution));
  }

  /// The level at which the function's own spread is a set multiple of the noise. A larger
  /// population can do with less, and so comes closer to the minimum.
  [[nodiscard]] double wanted_noise_level() const {
    // For normal numbers, the mean distance of two over the interquartile range.
    constexpr double kLevelOfPureNoise = 0.8365;
    constexpr double kSquaredSignalToNoise = 3;
    const double growth =
        std::max(1.0, static_cast<double>(cma_->lambda() + kProbes) / kLeastPopulation);
    return kLevelOfPureNoise / std::sqrt(1 + kSquaredSignalToNoise / std::sqrt(growth));
  }
  [[nodiscard]] bool feels_noise() const { return noise_level_ > wanted_noise_level() / 3; }

  void measure_noise(const Results& results) {
    constexpr double kRate = 0.1;
    constexpr double kHighestLevel = 2;
    const double* probes = results.energies + cma_->lambda();
    const double distance = std::abs(probes[0] - probes[1]);
    energies_.assign(probes - cma_->lambda(), probes);
    std::erase(energies_, kInfinity);
    if (!std::isfinite(distance) || energies_.size() < 2) return;
    std::ranges::sort(energies_);
    const std::size_t quarter = energies_.size() / 4;
    const double range = energies_[energies_.size() - 1 - quarter] - energies_[quarter];
    const double level = distance > 0.0 ? std::min(distance / range, kHighestLevel) : 0.0;
    noise_level_ += kRate * (level - noise_level_);
  }

  void update_average(const Results& results) {
    // The average is mostly over the latest sixth of the generations in the noise.
    constexpr double kAveragedParts = 6;
    const std::size_t lane = cma_->lambda();
    const bool is_feasible = std::max(results.score(lane), results.score(lane + 1)).is_feasible();
    if (is_feasible_ && !is_feasible) return;
    averaged_ = feels_noise() && is_feasible_ ? averaged_ + 1 : 0;
    is_feasible_ = is_feasible;
    const double rate = kAveragedParts / (kAveragedParts + static_cast<double>(averaged_));
    for (std::size_t k = 0; k < dim(); ++k) {
      average_[k] = std::lerp(average_[k], results.points.row(k)[lane], rate);
    }
  }

  /// Another restart's best score may be luck. So its point and the average are both evaluated
  /// again, and compared by the Mann-Whitney test at a level of about 1 in 1000.
  Task<bool> loses_to(Context& c, Vector rival) const {
    constexpr std::size_t kPointsEach = 10;
    constexpr double kMostShareOfPairsLost = 0.89;
    Matrix points;
    for (std::size_t i = 0; i < kPointsEach; ++i) {
      points.append(average_);
      points.append(rival);
    }
    const Results results = co_await c.evaluate(points);
    double lost = 0.0;
    for (std::size_t i = 0; i < results.size(); i += 2) {
      for (std::size_t j = 1; j < results.size(); j += 2) {
        lost += results.score(j) < results.score(i) ? 1 : 0;
      }
    }
    co_return lost > kMostShareOfPairsLost*(kPointsEach * kPointsEach);
  }

  std::int64_t doublings_ = 0;
  std::optional<Cma> cma_;
  /// A running mean of the distance between the probes' values, over the interquartile range of the
  /// others.
  double noise_level_ = 0.0;
  std::int64_t noisy_generations_ = 0;
  /// The average of the means, whether they were feasible, and the number of generations in it.
  Vector average_;
  bool is_feasible_ = false;
  std::int64_t averaged_ = 0;
  /// The latest best score of another restart that has been put to the test.
  Score contested_{};

  BlockBuffer points_;
  std::vector<std::uint32_t> order_;
  Vector energies_;
};

}  // namespace

std::unique_ptr<Restart> start_noisy_cma(const Launch& launch) {
  constexpr double kRestartWidth = 0.02;
  const bool is_first = launch.attempt == 0 || !launch.board.run.best.has_value();
  return std::make_unique<NoisyCmaEs>(
      launch, is_first ? first_cma_extent(launch) : launch.board.around_best_point(kRestartWidth));
}

}  // namespace kbo
