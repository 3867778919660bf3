// Where local searches on models start, and when they make way. Restarts are monotonic basin
// hopping: Leary, "Global optimization on funneling landscapes" (2000).
#include <algorithm>
#include <cmath>
#include <utility>

#include "methods/optimize/legacy/hops.hpp"
#include "methods/optimize/legacy_local/local_search.hpp"
#include "methods/optimize/legacy_local/trust_region.hpp"
#include "methods/optimize/legacy/members.hpp"

namespace kbo::portfolio {
namespace {

/// A coordinate's scale as a share of the box's width; or its own size, if that is between these.
constexpr double kScalePerWidth = 0.25;
constexpr double kLeastScalePerWidth = 1e-3;
/// First steps, in scales: from a point that is thought to be good, and from the end of a survey.
/// The first from a guess is short, so as not to leave its basin.
constexpr double kGuessStep = 0.01;
constexpr double kNearStep = 0.2;
constexpr double kStepAfterSurvey = 0.01;
/// In more dimensions a quadratic needs too many points to beat quasi-Newton steps.
constexpr std::size_t kLargestSurveyDim = 7;
/// A fit chooses its start among so many points for each coordinate. More workers raise the number.
constexpr std::size_t kFitDrawsPerDim = 2;
constexpr std::size_t kMostDrawsPerDim = 8;

// These counts are in gradients, of d + 1 evaluations.
constexpr double kLongestSurvey = 50;
constexpr double kLongestSearch = 100;
constexpr double kLongestSearchPerDim = 10;
/// A search is given up if, at the gain of its last window, it would need so many to draw level.
constexpr double kReviewWindow = 3;
constexpr double kMostWindows = 30;
/// A round ends after so long without a gain of kPayingShare. If only the value is known, the first
/// round is one search.
constexpr double kHoppingPatience = 5000;
constexpr double kConstrainedPatience = 100;
constexpr double kValuePatience = 20;
constexpr double kPayingShare = 1e-3;

/// Points and scores that agree within these shares are taken for the same minimum's.
constexpr double kSameBasin = 0.1;
constexpr double kSameScore = 1e-6;
/// After so many hops in vain, it starts afresh.
constexpr std::int64_t kMostMisses = 10;

models::Task local_task(const Setup& setup) {
  return {setup.domain.walls, setup.kinds, setup.goal, setup.screen,
          static_cast<std::size_t>(setup.workers)};
}

/// Whether the outputs say more than the value, which only the models can use.
bool has_structure(const Setup& setup) {
  return setup.goal.residuals > 0 || setup.goal.constraints() > 0;
}

bool is_better_by(double share, Score score, Score than) {
  return shortfall(than, score) >
         share * std::abs(score.is_feasible() ? score.energy : score.violation);
}

/// One local search after another, until they have stopped paying.
class LocalRound : public Round {
 public:
  explicit LocalRound(const Start& start);

  PointBatch ask() override;
  bool tell(const PointBatch& batch) override;
  void state(const Fields& fields) override;
  /// The first search on residuals or constraints usually finds the answer.
  [[nodiscard]] bool is_urgent() const override {
    return is_first_ && has_structure(setup()) && !base_.score.has_value() && misses_ == 0;
  }
  /// Hops that have long been in vain leave a fifth of the evaluations to the other members.
  [[nodiscard]] bool should_yield() const override {
    constexpr double kGrace = 500;
    constexpr std::int64_t kTimesOthers = 4;
    const std::int64_t others = shared().told - progress.points;
    return progress.points - paid_at_ > gradients(kGrace) + kTimesOthers * others;
  }

 private:
  [[nodiscard]] std::int64_t gradients(double count) const {
    return static_cast<std::int64_t>(count * static_cast<double>(shared().dim() + 1));
  }
  void use_method(bool surveys);
  void descend(ConstRow point, Score score, double first_step, bool by_size);
  void choose(const PointBatch& batch);
  [[nodiscard]] bool is_back_at_base() const;
  bool should_give_up();
  void review_base();
  bool has_patience();
  void draw();

  std::unique_ptr<models::LocalSearch> search_;
  /// In few dimensions a run opens with a wide trust region, and quasi-Newton steps follow it.
  bool is_surveying_ = false;
  bool is_first_;
  Population points_;
  Basin base_;
  /// The searches since the base was found.
  std::int64_t misses_ = 0;
  /// The points among which the next start is being chosen, if any.
  Candidates candidates_;
  /// The search's evaluations and gain at its last review.
  std::int64_t reviewed_at_ = 0;
  double reviewed_gain_ = 0.0;
  /// The round's points and best score when that last fell by more than a trifle.
  std::int64_t paid_at_ = 0;
  Score paid_{};
};

LocalRound::LocalRound(const Start& start)
    : Round(start), is_first_(start.attempt == 0), paid_(shared().best) {
  use_method(shared().parts.survey && is_first_ && setup().guess.empty() &&
             !shared().best.has_value() && !has_structure(setup()) && setup().workers == 1 &&
             shared().dim() <= kLargestSurveyDim);
  const bool is_fit = search_->wants_residuals();
  if (is_first_ && !setup().guess.empty()) {
    descend(setup().guess, {}, is_fit ? 1.0 : kGuessStep, true);
  } else if (shared().best.has_value() && !shared().best_is_claimed) {
    descend(shared().best_point, shared().best,
            is_fit                                 ? 1.0
            : shared().best_was_given && is_first_ ? kGuessStep
                                                   : kNearStep,
            true);
  } else if (shared().best.has_value()) {
    base_ = {shared().best_point, shared().best};
  }
  if (search_->is_over()) draw();
}

void LocalRound::use_method(bool surveys) {
  is_surveying_ = surveys;
  search_ = surveys ? std::make_unique<models::TrustRegion>(local_task(setup()))
                    : models::make_local_search(local_task(setup()));
}

void LocalRound::descend(ConstRow point, Score score, double first_step, bool by_size) {
  const Box& box = domain().box;
  Vector scales(point.size());
  for (std::size_t k = 0; k < scales.size(); ++k) {
    // A point may have left a box that only stood for the size of the guess.
    const double width = std::max(box.upper[k], point[k]) - std::min(box.lower[k], point[k]);
    scales[k] = kScalePerWidth * width;
    if (by_size && has_one_sign(box, k) && point[k] != 0.0) {
      scales[k] = std::clamp(std::abs(point[k]), kLeastScalePerWidth * width, scales[k]);
    }
  }
  search_->start(point, score, scales, first_step);
  reviewed_at_ = 0;
  reviewed_gain_ = 0.0;
}

void LocalRound::draw() {
  Draws draws(stream(Purpose::restart));
  const std::size_t dim = shared().dim();
  const auto count = std::clamp<std::size_t>(setup().workers,
                                             search_->wants_residuals() ? kFitDrawsPerDim * dim : 1,
                                             kMostDrawsPerDim * dim);
  if (misses_ >= kMostMisses || !shared().parts.hops) base_ = {};
  if (!base_.stride.empty()) {
    candidates_ = stride_from(base_, shared());
    base_.stride.clear();
  } else if (base_.score.has_value()) {
    candidates_ = hops_from(base_, shared(), count, draws);
  } else {
    candidates_ = fresh_starts(shared(), is_first_ && progress.age == 0, count, draws);
  }
}

PointBatch LocalRound::ask() {
  const Matrix& drawn = candidates_.points;
  const std::size_t count = drawn.rows() > 0 ? drawn.rows() : search_->asked();
  if (points_.count() != count) points_ = Population(shared().dim(), count);
  PointBatch batch = points_.batch();
  for (std::size_t lane = 0; lane < drawn.rows(); ++lane) {
    batch.points.write_point(lane, drawn[lane].data());
  }
  if (drawn.rows() == 0) {
    search_->write_points(batch.points);
    batch.wants_residuals = search_->wants_residuals();
  }
  return batch;
}

/// Starts from the best candidate that is not on the base's plateau.
void LocalRound::choose(const PointBatch& batch) {
  const Candidates drawn = std::exchange(candidates_, {});
  std::optional<std::size_t> chosen;
  for (std::size_t lane = 0; lane < drawn.points.rows(); ++lane) {
    const Score score = batch.score(lane);
    const bool is_news = !base_.score.has_value() || is_better_by(kSameScore, score, base_.score) ||
                         is_better_by(kSameScore, base_.score, score);
    if (is_news && (!chosen || score < batch.score(*chosen))) chosen = lane;
  }
  if (!chosen) return;
  descend(drawn.points[*chosen], batch.score(*chosen), drawn.are_near ? kNearStep : 1.0,
          drawn.are_by_size);
}

bool LocalRound::is_back_at_base() const {
  if (!base_.score.is_feasible() || search_->best_score() < base_.score) return false;
  if (search_->evaluations() < gradients(2)) return false;
  const std::vector<std::size_t> idle = search_->idle_coordinates();
  for (std::size_t k = 0; k < shared().dim(); ++k) {
    if (std::ranges::count(idle, k) > 0 && std::ranges::count(base_.idle, k) > 0) continue;
    const double width = domain().half_width[k];
    const double size = std::min(width, std::abs(base_.point[k]) + kLeastScalePerWidth * width);
    const double near = shared().is_discrete(k) ? 0.5 : kSameBasin * size;
    if (std::abs(search_->best_point()[k] - base_.point[k]) > near) return false;
  }
  return true;
}

bool LocalRound::should_give_up() {
  const std::int64_t spent = search_->evaluations();
  if (spent >
      gradients(kLongestSearch + kLongestSearchPerDim * static_cast<double>(shared().dim())))
    return true;
  if (is_back_at_base() || (is_surveying_ && spent > gradients(kLongestSurvey))) return true;
  if (spent - reviewed_at_ < gradients(kReviewWindow)) return false;
  reviewed_at_ = spent;
  const double gain = search_->gained() - std::exchange(reviewed_gain_, search_->gained());
  const Score rival = base_.score.is_feasible() ? base_.score : shared().best;
  if (!rival.is_feasible() || !(search_->level() < kInfinity)) return false;
  return kMostWindows * gain < search_->level() - rival.energy;
}

void LocalRound::review_base() {
  misses_ = is_better_by(kSameScore, search_->best_score(), base_.score) ? 0 : misses_ + 1;
  if (search_->best_score() < base_.score) {
    Basin found{search_->best_point(), search_->best_score(), search_->idle_coordinates()};
    found.stride = stride_between(base_, found, shared());
    base_ = std::move(found);
  }
  search_->stop();
}

bool LocalRound::has_patience() {
  if (is_better_by(kPayingShare, progress.best, paid_)) {
    paid_ = progress.best;
    paid_at_ = progress.points;
  }
  double patience = is_first_ ? 0.0 : kValuePatience;
  if (has_structure(setup())) {
    const bool needs_hops = search_->wants_residuals() || !setup().kinds.empty();
    patience = needs_hops ? kHoppingPatience : kConstrainedPatience;
  }
  return progress.points - paid_at_ < gradients(patience);
}

bool LocalRound::tell(const PointBatch& batch) {
  if (candidates_.points.rows() > 0) {
    choose(batch);
    if (!search_->is_over()) return true;
  } else {
    search_->tell(batch);
    if (!search_->is_over() && !(shared().parts.abandoning && should_give_up())) return true;
    if (is_surveying_) {
      use_method(false);
      descend(shared().best_point, shared().best, kStepAfterSurvey, false);
      if (!search_->is_over()) return true;
    }
    review_base();
  }
  if (!has_patience()) return false;
  draw();
  return true;
}

void LocalRound::state(const Fields& fields) {
  fields("is_surveying", is_surveying_);
  if (fields.is_loading()) use_method(is_surveying_);
  fields("search", *search_);
  fields("base", base_);
  fields("misses", misses_);
  fields("candidates", candidates_);
  fields("reviewed_at", reviewed_at_);
  fields("reviewed_gain", reviewed_gain_);
  fields("paid_at", paid_at_);
  score_field(fields, "paid", paid_);
}

}  // namespace

double local_share(const Shared& shared) {
  constexpr double kShareWithValue = 1.2;
  constexpr double kShareWithStructure = 6;
  constexpr std::int64_t kDiscreteHeadStartPerDim = 300;
  const Setup& setup = shared.setup;
  if (setup.settings.noisy || !models::suits(setup.domain.walls, setup.kinds, setup.goal))
    return 0.0;
  if (has_structure(setup)) return kShareWithStructure;
  // A descent with the discrete coordinates held at random values would be wasted.
  const bool is_early =
      shared.told < kDiscreteHeadStartPerDim * static_cast<std::int64_t>(shared.dim());
  return !setup.kinds.empty() && setup.guess.empty() && is_early ? 0.0 : kShareWithValue;
}

bool local_leads(const Shared& shared) {
  return has_structure(shared.setup) && local_share(shared) > 0.0 &&
         shared.parts.member_left_out != "local";
}

std::unique_ptr<Round> start_local(const Start& start) {
  return std::make_unique<LocalRound>(start);
}

}  // namespace kbo::portfolio
