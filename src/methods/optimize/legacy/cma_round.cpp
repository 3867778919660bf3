// Where CMA-ES starts and when it ends. Large and small populations take turns, as in Hansen,
// "Benchmarking a BI-population CMA-ES on the BBOB-2009 function testbed" (2009).
#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "methods/optimize/legacy/cma.hpp"
#include "methods/optimize/legacy/members.hpp"
#include "methods/optimize/legacy/starts.hpp"
#include "methods/optimize/legacy/surrogate.hpp"

namespace kbo::portfolio {
namespace {

enum class Role { small, large, polish };

/// A fit costs about dim^6 / 8 operations, which is far more than a cheap function does. So it is
/// kept to the budgets and sizes at which slow simulators are run.
bool can_afford_surrogate(const Shared& shared) {
  constexpr std::size_t kLargestSerialDim = 12;
  constexpr std::int64_t kPointsPerDimAndWorker = 1000;
  const Setup& setup = shared.setup;
  const std::int64_t workers = setup.settings.particles ? 1 : setup.workers;
  return shared.parts.surrogate && setup.goal.constraints() == 0 && !setup.settings.noisy &&
         shared.dim() <= (workers > 1 ? kLargestQuadraticDim : kLargestSerialDim) &&
         shared.told / workers < kPointsPerDimAndWorker * static_cast<std::int64_t>(shared.dim());
}

class CmaRound : public Round {
 public:
  CmaRound(const Start& start, Role role, std::size_t lambda, const Extent& extent)
      : Round(start),
        role_(role),
        cma_(shared(), lambda, extent),
        points_(shared().dim(), lambda),
        order_(lambda) {
    if (can_afford_surrogate(shared())) surrogate_.emplace(shared());
  }

  PointBatch ask() override {
    cma_.sample(stream(Purpose::move_noise), points_.points());
    return points_.batch();
  }

  bool tell(const PointBatch& batch) override {
    rank_lanes(batch, order_);
    median_ = batch.score(order_[order_.size() / 2]);
    if (median_ < best_median_) {
      best_median_ = median_;
      progress.idle_for = 0;
    }
    cma_.update(batch, order_);
    if (surrogate_ && !can_afford_surrogate(shared())) surrogate_.reset();
    if (surrogate_) go_on_with_surrogate(batch);
    return !has_converged() && !(shared().parts.abandoning && is_hopeless());
  }

  void state(const Fields& fields) override {
    cma_.state(fields);
    if (!can_afford_surrogate(shared())) surrogate_.reset();
    if (surrogate_) fields("surrogate", *surrogate_);
    score_field(fields, "median", median_);
    score_field(fields, "best_median", best_median_);
    score_field(fields, "reviewed_median", reviewed_median_);
  }

  /// A stray point may have hit a better basin, far from where the distribution went.
  [[nodiscard]] std::optional<Extent> to_polish() const override {
    constexpr double kFarInWidths = 10;
    constexpr double kFarInHalfWidths = 1e-4;
    if (!has_gained() || !holds_record()) return std::nullopt;
    for (std::size_t k = 0; k < shared().dim(); ++k) {
      const double far =
          kFarInWidths * cma_.widths()[k] + kFarInHalfWidths * domain().half_width[k];
      if (std::abs(shared().best_point[k] - cma_.centre(k)) > far)
        return around_best_point(shared(), kPolishWidth);
    }
    return std::nullopt;
  }

  /// The mean of a distribution that is closing in is usually better than any of its points.
  bool recommend(std::span<double> point) const override {
    constexpr std::int64_t kMostIdleGenerations = 10;
    if (setup().settings.noisy || !has_gained() || !holds_record() ||
        progress.idle_for >= kMostIdleGenerations) {
      return false;
    }
    for (std::size_t k = 0; k < point.size(); ++k) point[k] = cma_.centre(k);
    return true;
  }

 private:
  void go_on_with_surrogate(const PointBatch& told) {
    const std::int64_t count = surrogate_->learn(told, order_, cma_);
    const PointBatch batch = points_.batch();
    for (std::int64_t generation = 1; generation <= count && !cma_.has_collapsed(); ++generation) {
      cma_.sample(stream(Purpose::move_noise, generation), batch.points);
      surrogate_->predict(batch);
      rank_lanes(batch, order_);
      cma_.update(batch, order_);
    }
  }

  /// The generations that it takes to draw so many points for each coordinate.
  [[nodiscard]] std::int64_t generations(std::int64_t points_per_dim) const {
    return points_per_dim * static_cast<std::int64_t>(shared().dim()) /
           static_cast<std::int64_t>(points_.count());
  }

  [[nodiscard]] bool has_converged() const {
    constexpr std::int64_t kIdleGenerations = 40;
    constexpr std::int64_t kIdlePointsPerDim = 20;
    return progress.idle_for > kIdleGenerations + generations(kIdlePointsPerDim) ||
           cma_.has_collapsed();
  }

  /// Whether a round without the record should make way for the next.
  bool is_hopeless() {
    // A polish starts narrow, and needs some time to find its size and shape.
    constexpr std::int64_t kPolishGrace = 100;
    constexpr std::int64_t kReviewEvery = 8;
    if (role_ == Role::polish && progress.age < kPolishGrace) return false;
    if (gains_too_little()) return true;
    if (progress.age % kReviewEvery != 0 || holds_record()) return false;
    return has_overstayed() || (role_ != Role::polish && has_settled());
  }

  /// Whether its recent gain and the spread of its scores are small beside what it lacks.
  bool gains_too_little() {
    constexpr std::int64_t kWindow = 12;
    constexpr std::int64_t kWindowPointsPerDim = 4;
    constexpr double kWindowsForSmall = 10;
    constexpr double kWindowsForOthers = 100;
    if (progress.age % (kWindow + generations(kWindowPointsPerDim)) != 0) return false;
    const Score earlier = std::exchange(reviewed_median_, median_);
    const double hope = shortfall(std::max(earlier, median_), progress.best);
    const double lack = shortfall(progress.best, shared().best);
    // Until it is feasible, what it lacks is its violation.
    return hope * (role_ == Role::small ? kWindowsForSmall : kWindowsForOthers) <
           (lack < kInfinity ? lack : progress.best.violation);
  }

  /// A distribution that is tiny beside its distance from the best point is in a worse basin. A
  /// small one is cheap to replace, so it also goes when it is about to find the best point again.
  bool has_settled() {
    constexpr double kTinyForLarge = 1e-4;
    constexpr double kTinyForSmall = 1e-3;
    constexpr double kNarrowestSmall = 3e-4;
    scaled_widths_.clear();
    double farthest = 0.0;
    for (std::size_t k = 0; k < shared().dim(); ++k) {
      const double scale = domain().scale[k];
      if (shared().is_discrete(k)) continue;
      scaled_widths_.push_back(cma_.widths()[k] * scale);
      farthest = std::max(farthest, std::abs(cma_.centre(k) - shared().best_point[k]) * scale);
    }
    if (scaled_widths_.empty()) return false;
    if (role_ == Role::large) return std::ranges::max(scaled_widths_) < kTinyForLarge * farthest;
    const auto median = scaled_widths_.begin() + std::ssize(scaled_widths_) / 2;
    std::ranges::nth_element(scaled_widths_, median);
    return *median < std::max(kNarrowestSmall, kTinyForSmall * farthest);
  }

  Role role_;
  Cma cma_;
  std::optional<Surrogate> surrogate_;
  Population points_;
  std::vector<std::uint32_t> order_;
  std::vector<double> scaled_widths_;
  /// The median score: the latest, the best so far, and that at the previous review.
  Score median_{};
  Score best_median_{};
  Score reviewed_median_{};
};

Extent small_restart_extent(const Start& start) {
  constexpr double kNarrowestShare = 0.01;
  constexpr double kShareAtRandomPlace = 0.4;
  Draws draws = restart_draws(start);
  const double width = Cma::kWidest * std::pow(kNarrowestShare, draws.uniform());
  if (draws.uniform() >= kShareAtRandomPlace) return around_best_point(start.shared, width);
  return random_extent_of_any_magnitude(start.shared, width, draws);
}

}  // namespace

Extent first_cma_extent(const Start& start) {
  constexpr double kWidthAtGivenPoint = 0.15;
  // In many dimensions the noise of a wide distribution would carry its mean off faster than the
  // ranks pull.
  constexpr double kWidestDiagonal = 3;
  const double root = std::sqrt(static_cast<double>(start.shared.dim()));
  const double width = std::min(Cma::kWidest, kWidestDiagonal / root) *
                       (start.shared.best_was_given ? kWidthAtGivenPoint : 1.0);
  Extent extent = opening_extent(start);
  for (double& each : extent.widths) each *= width;
  return extent;
}

std::unique_ptr<Round> start_small_cma(const Start& start) {
  return std::make_unique<CmaRound>(
      start, Role::small, start.shared.population(),
      start.attempt == 0 ? first_cma_extent(start) : small_restart_extent(start));
}

// Auger and Hansen, "A restart CMA evolution strategy with increasing population size" (2005).
std::unique_ptr<Round> start_large_cma(const Start& start) {
  // Many workers have already raised the smallest population.
  constexpr std::int64_t kManyWorkers = 32;
  const std::int64_t first_doublings = start.shared.setup.workers >= kManyWorkers ? 1 : 2;
  Draws draws = restart_draws(start);
  return std::make_unique<CmaRound>(start, Role::large,
                                    start.shared.population(first_doublings + start.attempt),
                                    random_extent(start.shared, Cma::kWidest, draws));
}

double elite_cma_share(const Shared& shared) {
  constexpr double kShare = 1.5;
  constexpr std::size_t kLeastElites = 4;
  return shared.elites.all().size() >= kLeastElites ? kShare : 0.0;
}

std::unique_ptr<Round> start_elite_cma(const Start& start) {
  constexpr std::int64_t kFirstDoublings = 2;
  constexpr std::int64_t kAttemptsPerDoubling = 2;
  return std::make_unique<CmaRound>(
      start, Role::large,
      start.shared.population(kFirstDoublings + start.attempt / kAttemptsPerDoubling),
      around_elites(start.shared));
}

std::unique_ptr<Round> start_polish(const Start& start, const Extent& extent) {
  return std::make_unique<CmaRound>(start, Role::polish, start.shared.population(), extent);
}

}  // namespace kbo::portfolio
