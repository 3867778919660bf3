// A restart of CMA-ES: its generations, where it starts and when it ends. Large and small
// populations take turns, as in Hansen, "Benchmarking a BI-population CMA-ES on the BBOB-2009
// function testbed" (2009). The constants are tuned on the suites of docs/comparison.md.
#include <algorithm>
#include <cmath>
#include <utility>

#include "methods/optimize/cma.hpp"
#include "methods/optimize/members.hpp"
#include "methods/optimize/surrogate.hpp"

namespace kbo {
namespace {

enum class Regime { small, large, polish };

/// A fit costs about dim^6 / 8 operations, which is far more than a cheap function does. So the
/// surrogate is kept to the budgets and sizes at which slow simulators are run.
bool can_afford_surrogate(const Blackboard& board) {
  constexpr std::size_t kLargestSerialDim = 12;
  constexpr std::int64_t kPointsPerDimAndWorker = 1000;
  const Setup& setup = board.setup;
  const std::int64_t workers = setup.settings.particles ? 1 : setup.workers;
  return board.parts.surrogate && setup.goal.constraints() == 0 && !setup.settings.noisy &&
         setup.dim() <= (workers > 1 ? kLargestQuadraticDim : kLargestSerialDim) &&
         board.is_before(kPointsPerDimAndWorker * workers);
}

CmaOptions cma_options(const Launch& launch) {
  const Blackboard& board = launch.board;
  const Settings& settings = board.setup.settings;
  CmaOptions options = board.parts;
  options.haste =
      board.parts.hurrying && launch.workers > 1 && !settings.particles && !settings.noisy;
  return options;
}

class CmaEs final : public Restart {
 public:
  CmaEs(const Launch& launch, Regime regime, std::size_t lambda, const Extent& extent)
      : Restart(launch),
        regime_(regime),
        cma_(setup(), lambda, extent, cma_options(launch)),
        points_(dim(), lambda),
        order_(lambda) {
    if (can_afford_surrogate(board())) surrogate_.emplace(setup());
  }

  Task<bool> step(Context& c) override {
    cma_.sample(c.random(Purpose::move_noise), points_.view());
    const Results results = co_await c.evaluate_most(points_.view(), spared_share(cma_.lambda()));
    rank(results);
    cma_.update(results, order_);
    note_median(results.score(order_[order_.size() / 2]));

    if (surrogate_ && !can_afford_surrogate(board())) surrogate_.reset();
    if (surrogate_) {
      const std::int64_t count = surrogate_->learn(results, order_, cma_);
      for (std::int64_t i = 1; i <= count && !cma_.has_collapsed(); ++i) {
        cma_.sample(c.random(Purpose::move_noise, i), points_.view());
        const Results predicted = surrogate_->predict(points_.view());
        rank(predicted);
        cma_.update(predicted, order_);
      }
    }
    co_return !has_converged() && !(board().parts.abandoning && is_hopeless());
  }

  void state(const Fields& fields) override {
    fields("distribution", cma_);
    if (!can_afford_surrogate(board())) surrogate_.reset();
    if (surrogate_) fields("surrogate", *surrogate_);
    fields("median", median_);
    fields("best_median", best_median_);
    fields("median_improved_at", median_improved_at_);
    fields("reviewed_median", reviewed_median_);
  }

  /// A stray point may have hit a better basin, far from where the distribution went.
  [[nodiscard]] bool needs_polish() const override {
    constexpr double kFarInWidths = 10;
    constexpr double kFarInHalfWidths = 1e-4;
    for (std::size_t k = 0; k < dim() && has_found_best(); ++k) {
      const double far =
          kFarInWidths * cma_.widths()[k] + kFarInHalfWidths * domain().half_width[k];
      if (std::abs(run().best_point[k] - cma_.centre(k)) > far) return true;
    }
    return false;
  }

  /// The mean of a distribution that is closing in is usually better than any of its points.
  [[nodiscard]] std::span<const double> recommendation() const override {
    constexpr std::int64_t kMostIdleGenerations = 10;
    if (setup().settings.noisy || !has_found_best() || idle_generations() >= kMostIdleGenerations) {
      return {};
    }
    centre_.resize(dim());
    for (std::size_t k = 0; k < dim(); ++k) centre_[k] = cma_.centre(k);
    return centre_;
  }

 private:
  /// A late point says nothing, neither good nor bad.
  void rank(const Results& results) {
    order_.resize(results.size());
    rank_lanes(results, order_);
    if (results.late == nullptr) return;
    std::erase_if(order_, [&](std::uint32_t lane) { return results.is_late(lane); });
  }

  void note_median(Score median) {
    median_ = median;
    if (!(median < best_median_)) return;
    best_median_ = median;
    median_improved_at_ = own().batches;
  }

  /// The generations since the best score or the median last fell.
  [[nodiscard]] std::int64_t idle_generations() const {
    return std::min(batches_without_gain(), own().batches - median_improved_at_);
  }

  /// The generations that it takes to draw so many points for each coordinate.
  [[nodiscard]] std::int64_t generations(std::size_t points_per_dim) const {
    return static_cast<std::int64_t>(points_per_dim * dim() / cma_.lambda());
  }

  [[nodiscard]] bool has_converged() const {
    constexpr std::int64_t kIdleGenerations = 40;
    constexpr std::size_t kIdlePointsPerDim = 20;
    return idle_generations() > kIdleGenerations + generations(kIdlePointsPerDim) ||
           cma_.has_collapsed();
  }

  /// Whether a restart that trails the best score should make way for the next.
  bool is_hopeless() {
    // A polish starts narrow, and needs some time to find its size and shape.
    constexpr std::int64_t kPolishGrace = 100;
    constexpr std::int64_t kReviewEvery = 8;
    if (regime_ == Regime::polish && own().batches < kPolishGrace) return false;
    if (is_too_slow_to_catch_up()) return true;
    if (own().batches % kReviewEvery != 0 || holds_best()) return false;
    return has_overstayed() || (regime_ != Regime::polish && has_settled());
  }

  /// Whether its recent gain and the spread of its scores are small beside its distance from the
  /// best score.
  bool is_too_slow_to_catch_up() {
    constexpr std::int64_t kWindow = 12;
    constexpr std::size_t kWindowPointsPerDim = 4;
    constexpr double kWindowsForSmall = 10;
    constexpr double kWindowsForOthers = 100;
    if (own().batches % (kWindow + generations(kWindowPointsPerDim)) != 0) return false;
    const Score earlier = std::exchange(reviewed_median_, median_);
    const double pace = shortfall(std::max(earlier, median_), own().best);
    const double gap = shortfall(own().best, run().best);
    // Until it is feasible, the gap to close is its violation.
    return pace * (regime_ == Regime::small ? kWindowsForSmall : kWindowsForOthers) <
           (gap < kInfinity ? gap : own().best.violation);
  }

  /// A distribution that is tiny beside its distance from the best point is in a worse basin. A
  /// small population is cheap to replace, so it also goes when it is about to find the best point
  /// again.
  [[nodiscard]] bool has_settled() const {
    constexpr double kTinyForLarge = 1e-4;
    constexpr double kTinyForSmall = 1e-3;
    constexpr double kNarrowestSmall = 3e-4;
    Vector widths;
    widths.reserve(dim());
    double farthest = 0.0;
    for (std::size_t k = 0; k < dim(); ++k) {
      if (is_discrete(setup(), k)) continue;
      const double scale = domain().scale[k];
      widths.push_back(cma_.widths()[k] * scale);
      farthest = std::max(farthest, std::abs(cma_.centre(k) - run().best_point[k]) * scale);
    }
    if (widths.empty()) return false;
    if (regime_ == Regime::large) return std::ranges::max(widths) < kTinyForLarge * farthest;
    const auto median = widths.begin() + std::ssize(widths) / 2;
    std::ranges::nth_element(widths, median);
    return *median < std::max(kNarrowestSmall, kTinyForSmall * farthest);
  }

  Regime regime_;
  Cma cma_;
  std::optional<Surrogate> surrogate_;
  /// The median score: the latest, the best so far with its generation, and that at the last
  /// review.
  Score median_{};
  Score best_median_{};
  std::int64_t median_improved_at_ = 0;
  Score reviewed_median_{};

  BlockBuffer points_;
  std::vector<std::uint32_t> order_;
  mutable Vector centre_;
};

Extent small_restart_extent(const Launch& launch) {
  constexpr double kNarrowestShare = 0.01;
  constexpr double kShareAtRandomPlace = 0.4;
  const Blackboard& board = launch.board;
  Draws draws(launch.context.random(Purpose::restart));
  const double width = Cma::kWidest * std::pow(kNarrowestShare, draws.uniform());
  if (draws.uniform() >= kShareAtRandomPlace) return board.around_best_point(width);
  const auto draw = board.parts.magnitudes ? random_extent_of_any_magnitude : random_extent;
  return draw(board.setup.domain, width, draws);
}

}  // namespace

Extent first_cma_extent(const Launch& launch) {
  constexpr double kWidthAtGivenPoint = 0.15;
  // In many dimensions the noise of a wide distribution would carry its mean off faster than the
  // ranks pull.
  constexpr double kWidestDiagonal = 3;
  const double root = std::sqrt(static_cast<double>(launch.board.dim()));
  return opening_extent(launch, std::min(Cma::kWidest, kWidestDiagonal / root) *
                                    (launch.board.began_at_given_point ? kWidthAtGivenPoint : 1.0));
}

std::unique_ptr<Restart> start_small_cma(const Launch& launch) {
  return std::make_unique<CmaEs>(
      launch, Regime::small, population_size(launch),
      launch.attempt == 0 ? first_cma_extent(launch) : small_restart_extent(launch));
}

// Auger and Hansen, "A restart CMA evolution strategy with increasing population size" (2005).
std::unique_ptr<Restart> start_large_cma(const Launch& launch) {
  constexpr std::int64_t kFirstDoublings = 2;
  const Blackboard& board = launch.board;
  const bool opens_the_run = launch.attempt == 0 && board.teams.size() > 1;
  Draws draws(launch.context.random(Purpose::restart));
  return std::make_unique<CmaEs>(
      launch, Regime::large, population_size(launch, kFirstDoublings + launch.attempt),
      opens_the_run ? first_cma_extent(launch)
                    : random_extent(board.setup.domain, Cma::kWidest, draws));
}

std::unique_ptr<Restart> start_elite_cma(const Launch& launch) {
  constexpr std::int64_t kFirstDoublings = 2;
  constexpr std::int64_t kRestartsPerDoubling = 2;
  const Setup& setup = launch.board.setup;
  const std::int64_t doublings = kFirstDoublings + launch.attempt / kRestartsPerDoubling;
  return std::make_unique<CmaEs>(launch, Regime::large, population_size(launch, doublings),
                                 launch.board.elites.extent(setup.domain));
}

std::unique_ptr<Restart> start_polish(const Launch& launch) {
  constexpr double kWidth = 0.003;
  return std::make_unique<CmaEs>(launch, Regime::polish, population_size(launch),
                                 launch.board.around_best_point(kWidth));
}

}  // namespace kbo
