// CMA-ES for noisy values. Plain CMA-ES shrinks until noise decides its ranks, and then drifts.
// This one measures the noise by evaluating its mean twice in each generation, and from then on
//  - keeps its step size where the ranks still tell something, as in Hansen, Niederberger, Guzzella
//    and Koumoutsakos, "A method for handling uncertainty in evolutionary optimization" (2009);
//  - doubles its population now and then (Hellwig and Beyer, "Evolution under strong noise", 2016);
//  - recommends the average of its recent means (Polyak and Juditsky, "Acceleration of stochastic
//    approximation by averaging", 1992).
#include <algorithm>
#include <cmath>

#include "methods/optimize/legacy/cma.hpp"
#include "methods/optimize/legacy/members.hpp"
#include "methods/optimize/legacy/starts.hpp"

namespace kbo::portfolio {
namespace {

class NoisyCma : public Round {
 public:
  NoisyCma(const Start& start, const Extent& extent) : Round(start), average_(extent.centre) {
    make_population(extent);
  }

  PointBatch ask() override {
    if (!rival_.empty()) return ask_for_contest();
    const Block points = points_.points();
    cma_->sample(stream(Purpose::move_noise), points);
    for (std::size_t k = 0; k < points.dim; ++k) {
      std::fill_n(points.row(k) + points.count - kProbes, kProbes, cma_->centre(k));
    }
    return points_.batch();
  }

  bool tell(const PointBatch& batch) override {
    // How firmly the step size is steered toward the wanted blur.
    constexpr double kSteering = 0.3;
    constexpr std::int64_t kGenerationsPerDoubling = 100;
    if (!rival_.empty()) return survives_contest(batch);
    rank_lanes(batch, order_);
    measure_noise(batch);
    update_average(batch);
    const double least_growth = feels_noise() ? kSteering * (blur_ - wanted_blur()) : -kInfinity;
    cma_->update(batch, order_, least_growth);

    if (feels_noise() && ++noisy_generations_ % kGenerationsPerDoubling == 0) {
      doublings_ += 1;
      FieldSet distribution;
      cma_->state(Fields::saving(distribution));
      make_population({average_, average_});
      cma_->state(Fields::loading(distribution));
    }
    if (feels_noise() && !holds_record() && shared().best < contested_) {
      contested_ = shared().best;
      rival_ = shared().best_point;
    }
    return !has_converged();
  }

  void state(const Fields& fields) override {
    fields("doublings", doublings_);
    if (fields.is_loading()) make_population({average_, average_});
    cma_->state(fields);
    fields("blur", blur_);
    fields("noisy_generations", noisy_generations_);
    fields("averaged", averaged_);
    sized_field(fields, "average", average_);
    fields("is_feasible", is_feasible_);
    score_field(fields, "contested", contested_);
    fields("rival", rival_);
    if (!rival_.empty()) check_field_size("rival", rival_.size(), average_.size());
  }

  bool recommend(std::span<double> point) const override {
    if (race_leads(shared())) return false;
    std::ranges::copy(average_, point.begin());
    return true;
  }

  /// Under noise its member's share is all that holds it back.
  [[nodiscard]] bool should_yield() const override { return false; }

 private:
  static constexpr std::size_t kProbes = 2;
  static constexpr std::size_t kLeastPopulation = 32;
  /// The average is mostly over the latest of so many parts of the generations in the noise.
  static constexpr double kAveragedParts = 6;

  void make_population(const Extent& extent) {
    // There is one such round at a time, and it should take most of the workers.
    const std::int64_t for_workers =
        static_cast<std::size_t>(setup().workers) > kLeastPopulation / 4 ? 1 : 0;
    const std::size_t count =
        std::max(2 * kProbes, shared().population(doublings_ + for_workers, kLeastPopulation));
    cma_.emplace(shared(), count - kProbes, extent);
    points_ = Population(shared().dim(), count);
    order_.resize(count - kProbes);
  }

  /// The blur at which the function's own spread is a set multiple of the noise. A larger
  /// population can do with less, and so comes closer to the minimum.
  [[nodiscard]] double wanted_blur() const {
    // For normal numbers, the mean distance of two over the interquartile range.
    constexpr double kBlurOfPureNoise = 0.8365;
    constexpr double kSquaredSignalToNoise = 3;
    const double growth = std::max(1.0, static_cast<double>(points_.count()) / kLeastPopulation);
    return kBlurOfPureNoise / std::sqrt(1 + kSquaredSignalToNoise / std::sqrt(growth));
  }
  [[nodiscard]] bool feels_noise() const { return blur_ > wanted_blur() / 3; }

  void measure_noise(const PointBatch& batch) {
    constexpr double kRate = 0.1;
    constexpr double kMostBlur = 2;
    const double* probes = batch.energies + batch.points.count - kProbes;
    const double distance = std::abs(probes[0] - probes[1]);
    energies_.assign(batch.energies, batch.energies + (probes - batch.energies));
    std::erase(energies_, kInfinity);
    if (!std::isfinite(distance) || energies_.size() < 2) return;
    std::ranges::sort(energies_);
    const std::size_t quarter = energies_.size() / 4;
    const double range = energies_[energies_.size() - 1 - quarter] - energies_[quarter];
    blur_ += kRate * ((distance > 0.0 ? std::min(distance / range, kMostBlur) : 0.0) - blur_);
  }

  void update_average(const PointBatch& batch) {
    const std::size_t lane = batch.points.count - kProbes;
    const bool is_feasible = std::max(batch.score(lane), batch.score(lane + 1)).is_feasible();
    if (is_feasible_ && !is_feasible) return;
    averaged_ = feels_noise() && is_feasible_ ? averaged_ + 1 : 0;
    is_feasible_ = is_feasible;
    const double rate = kAveragedParts / (kAveragedParts + static_cast<double>(averaged_));
    for (std::size_t k = 0; k < average_.size(); ++k) {
      average_[k] = std::lerp(average_[k], batch.points.row(k)[lane], rate);
    }
  }

  /// Another round's record may be luck, so its point and the average take turns in one batch.
  PointBatch ask_for_contest() {
    constexpr std::size_t kPointsEach = 10;
    contest_ = Population(average_.size(), 2 * kPointsEach);
    for (std::size_t lane = 0; lane < contest_.count(); ++lane) {
      contest_.points().write_point(lane, (lane % 2 == 0 ? average_ : rival_).data());
    }
    return contest_.batch();
  }

  /// The Mann-Whitney test, at a level of about 1 in 1000.
  bool survives_contest(const PointBatch& batch) {
    constexpr double kMostShareOfPairsLost = 0.89;
    const std::size_t count = batch.points.count;
    double lost = 0.0;
    for (std::size_t own = 0; own < count; own += 2) {
      for (std::size_t i = 1; i < count; i += 2) lost += batch.score(i) < batch.score(own) ? 1 : 0;
    }
    rival_.clear();
    return 4 * lost <= kMostShareOfPairsLost * static_cast<double>(count * count);
  }

  [[nodiscard]] bool has_converged() const {
    constexpr std::int64_t kIdleGenerations = 100;
    return !feels_noise() && (progress.idle_for > kIdleGenerations || cma_->has_collapsed());
  }

  std::int64_t doublings_ = 0;
  std::optional<Cma> cma_;
  /// A running mean of the distance between the probes' values, over the interquartile range of the
  /// others.
  double blur_ = 0.0;
  std::int64_t noisy_generations_ = 0;
  /// The average of the means, whether they were feasible, and the number of generations in it.
  std::vector<double> average_;
  bool is_feasible_ = false;
  std::int64_t averaged_ = 0;
  /// The latest record of another round, and its point until that has been put to the test.
  Score contested_{};
  std::vector<double> rival_;

  Population contest_;
  Population points_;
  std::vector<std::uint32_t> order_;
  std::vector<double> energies_;
};

}  // namespace

double noisy_cma_share(const Shared& shared) {
  constexpr double kShare = 32;
  return shared.setup.settings.noisy ? kShare : 0.0;
}

std::unique_ptr<Round> start_noisy_cma(const Start& start) {
  constexpr double kRestartWidth = 0.02;
  return std::make_unique<NoisyCma>(start, start.attempt == 0 || !start.shared.best.has_value()
                                               ? first_cma_extent(start)
                                               : around_best_point(start.shared, kRestartWidth));
}

}  // namespace kbo::portfolio
