// A multistart of local searches, by monotonic basin hopping: Leary, "Global optimization on
// funneling landscapes" (2000). Each search starts from a perturbation of the base, which is the
// best minimum so far, and a better minimum becomes the new base. The constants are tuned on the
// suites of docs/comparison.md.
#include <algorithm>
#include <cmath>
#include <utility>

#include "methods/optimize/hops.hpp"
#include "methods/optimize/local/local_search.hpp"
#include "methods/optimize/local/trust_region.hpp"
#include "methods/optimize/members.hpp"

namespace kbo {
namespace {

/// First steps, in scales. That from a point which the user gave is short, so as not to leave its
/// basin.
constexpr double kStepFromGivenPoint = 0.01;
constexpr double kStepFromGoodPoint = 0.2;
constexpr double kStepAfterTrustRegion = 0.01;
constexpr double kFullStep = 1;
/// Scores that agree within this share are taken for the same minimum's.
constexpr double kSameScore = 1e-6;

bool is_better_by(double share, Score score, Score than) {
  return shortfall(than, score) >
         share * std::abs(score.is_feasible() ? score.energy : score.violation);
}

LocalProblem problem_for_team(const Launch& launch) {
  LocalProblem problem = local_problem(launch.board.setup);
  problem.workers = static_cast<std::size_t>(launch.workers);
  return problem;
}

class BasinHopping final : public Restart {
 public:
  explicit BasinHopping(const Launch& launch)
      : Restart(launch), search_(make_local_search(problem_for_team(launch))), paid_(run().best) {}

  /// One iteration of the current local search, after choosing its start if there is none.
  Task<bool> step(Context& c) override {
    if (own().batches == 0) co_await open(c);
    if (search_->is_over()) {
      co_await hop(c);
      if (search_->is_over()) co_return has_patience();
    }
    const bool goes_on = co_await search_->step(c);
    if (goes_on && !(board().parts.abandoning && should_give_up())) co_return true;
    accept_if_better();
    search_->stop();
    co_return has_patience();
  }

  void state(const Fields& fields) override {
    fields("search", *search_);
    fields("reviewed_at", reviewed_at_);
    fields("reviewed_gain", reviewed_gain_);
    fields("base", base_);
    fields("misses", misses_);
    fields("paid_at", paid_at_);
    fields("paid", paid_);
  }

  /// Hops that have long been in vain leave a fifth of the evaluations to the other members.
  [[nodiscard]] bool should_yield() const override {
    constexpr double kGraceGradients = 500;
    constexpr std::int64_t kTimesOthers = 4;
    return own().points - paid_at_ > gradients(kGraceGradients) + kTimesOthers * points_of_others();
  }

 private:
  /// The evaluations of so many gradients by forward differences.
  [[nodiscard]] std::int64_t gradients(double count) const {
    return static_cast<std::int64_t>(count * static_cast<double>(dim() + 1));
  }

  Task<> open(Context& c);
  Task<> open_with_trust_region(Context& c);
  Task<> hop(Context& c);
  StartCandidates draw_candidates(const Stream& stream);
  void descend(ConstRow point, Score score, double first_step, bool by_size);
  bool should_give_up();
  [[nodiscard]] bool is_back_at_base() const;
  void accept_if_better();
  bool has_patience();

  std::unique_ptr<LocalSearch> search_;
  /// The search's evaluations and gain at its last review.
  std::int64_t reviewed_at_ = 0;
  double reviewed_gain_ = 0.0;
  Basin base_;
  /// The searches since the base was found.
  std::int64_t misses_ = 0;
  /// The restart's points and best score when that score last fell by a noticeable share.
  std::int64_t paid_at_ = 0;
  Score paid_;
};

/// Starts at the best point, unless a local search has been there. That point is then the base.
Task<> BasinHopping::open(Context& c) {
  // In more dimensions a quadratic needs too many points to beat quasi-Newton steps.
  constexpr std::size_t kLargestTrustRegionDim = 7;
  const bool is_first = attempt() == 0;
  const bool has_guess = is_first && !setup().guess.empty();
  // The guess may be better or worse than the best known point.
  if (has_guess && run().best.has_value()) co_await c.evaluate(setup().guess);

  const double step = search_->wants_residuals()                 ? kFullStep
                      : is_first && board().began_at_given_point ? kStepFromGivenPoint
                                                                 : kStepFromGoodPoint;
  const Score refined = std::exchange(board().refined, run().best);
  if (run().best.has_value() && (is_first || run().best < refined)) {
    descend(run().best_point, run().best, step, true);
  } else if (run().best.has_value()) {
    base_ = {run().best_point, run().best};
  } else if (has_guess) {
    descend(setup().guess, {}, step, true);
  } else if (is_first && board().parts.trust_region && !has_structure(setup()) &&
             setup().workers == 1 && dim() <= kLargestTrustRegionDim) {
    co_await open_with_trust_region(c);
  }
}

/// The trust region's points are far apart, so it sees past ripples. Quasi-Newton steps follow it.
Task<> BasinHopping::open_with_trust_region(Context& c) {
  constexpr double kMostGradients = 50;
  const StartCandidates drawn = draw_candidates(c.random(Purpose::restart));
  const Vector scales = scales_at(domain(), drawn.points[0], false);
  co_await minimise_in_trust_region(c, setup(), drawn.points[0], scales, gradients(kMostGradients));
  if (own().best.has_value()) descend(own().best_point, own().best, kStepAfterTrustRegion, false);
}

/// Starts at the best of some candidates, but not on the base's plateau.
Task<> BasinHopping::hop(Context& c) {
  const StartCandidates drawn = draw_candidates(c.random(Purpose::restart));
  const Results results = co_await c.evaluate(drawn.points);
  std::optional<std::size_t> chosen;
  for (std::size_t lane = 0; lane < results.size(); ++lane) {
    const Score score = results.score(lane);
    const bool is_new = !base_.score.has_value() || is_better_by(kSameScore, score, base_.score) ||
                        is_better_by(kSameScore, base_.score, score);
    if (is_new && (!chosen || score < results.score(*chosen))) chosen = lane;
  }
  if (!chosen) co_return;
  descend(drawn.points[*chosen], results.score(*chosen),
          drawn.are_near ? kStepFromGoodPoint : kFullStep, drawn.are_by_size);
}

StartCandidates BasinHopping::draw_candidates(const Stream& stream) {
  // A fit chooses its start among so many points for each coordinate. More workers raise the
  // number.
  constexpr std::size_t kFitDrawsPerDim = 2;
  constexpr std::size_t kMostDrawsPerDim = 8;
  // After so many hops in vain, it starts afresh.
  constexpr std::int64_t kMostMisses = 10;
  if (misses_ >= kMostMisses || !board().parts.hops) base_ = {};
  if (!base_.move.empty()) {
    StartCandidates further = pattern_move(base_, domain().walls);
    base_.move.clear();
    return further;
  }
  const std::size_t least = search_->wants_residuals() ? kFitDrawsPerDim * dim() : 1;
  const auto count = std::clamp<std::size_t>(workers(), least, kMostDrawsPerDim * dim());
  Draws draws(stream);
  if (base_.score.has_value()) return hops_from(base_, board(), count, draws);
  return fresh_starts(board(), attempt() == 0 && own().batches == 0, count, draws);
}

void BasinHopping::descend(ConstRow point, Score score, double first_step, bool by_size) {
  search_->start(point, score, scales_at(domain(), point, by_size), first_step);
  reviewed_at_ = 0;
  reviewed_gain_ = 0.0;
}

/// Whether the search is too long, is about to find the base again, or is too slow to catch up.
bool BasinHopping::should_give_up() {
  constexpr double kMostGradients = 100;
  constexpr double kMostGradientsPerDim = 10;
  constexpr double kGradientsPerReview = 3;
  constexpr double kReviewsToCatchUp = 30;
  const std::int64_t spent = search_->evaluations();
  const double longest = kMostGradients + kMostGradientsPerDim * static_cast<double>(dim());
  if (spent > gradients(longest) || is_back_at_base()) return true;
  if (spent - reviewed_at_ < gradients(kGradientsPerReview)) return false;
  reviewed_at_ = spent;
  const double gain = search_->gained() - std::exchange(reviewed_gain_, search_->gained());
  const Score rival = base_.score.is_feasible() ? base_.score : run().best;
  if (!rival.is_feasible() || !(search_->level() < kInfinity)) return false;
  return kReviewsToCatchUp * gain < search_->level() - rival.energy;
}

bool BasinHopping::is_back_at_base() const {
  // As a share of a coordinate's size.
  constexpr double kSameBasin = 0.1;
  constexpr double kLeastSizePerWidth = 1e-3;
  constexpr double kLeastGradients = 2;
  if (!base_.score.is_feasible() || search_->best_score() < base_.score) return false;
  if (search_->evaluations() < gradients(kLeastGradients)) return false;
  const std::vector<std::size_t> idle = search_->idle_coordinates();
  for (std::size_t k = 0; k < dim(); ++k) {
    if (std::ranges::count(idle, k) > 0 && std::ranges::count(base_.idle, k) > 0) continue;
    const double width = domain().half_width[k];
    const double size = std::min(width, std::abs(base_.point[k]) + kLeastSizePerWidth * width);
    const double near = is_discrete(setup(), k) ? 0.5 : kSameBasin * size;
    if (std::abs(search_->best_point()[k] - base_.point[k]) > near) return false;
  }
  return true;
}

void BasinHopping::accept_if_better() {
  misses_ = is_better_by(kSameScore, search_->best_score(), base_.score) ? 0 : misses_ + 1;
  if (!(search_->best_score() < base_.score)) return;
  Basin found{search_->best_point(), search_->best_score(), search_->idle_coordinates()};
  found.move = move_between(base_, found, setup());
  base_ = std::move(found);
}

/// A restart ends after so many gradients without a noticeable gain. If only the value is known,
/// the first restart is one search.
bool BasinHopping::has_patience() {
  constexpr double kNoticeableShare = 1e-3;
  constexpr double kPatienceWithValue = 20;
  constexpr double kPatienceWithConstraints = 100;
  constexpr double kPatienceWhereHopsPay = 5000;
  if (is_better_by(kNoticeableShare, own().best, paid_)) {
    paid_ = own().best;
    paid_at_ = own().points;
  }
  double patience = attempt() == 0 ? 0.0 : kPatienceWithValue;
  if (has_structure(setup())) {
    const bool hops_pay = search_->wants_residuals() || !setup().kinds.empty();
    patience = hops_pay ? kPatienceWhereHopsPay : kPatienceWithConstraints;
  }
  return own().points - paid_at_ < gradients(patience);
}

}  // namespace

double basin_hopping_share(const Blackboard& board) {
  constexpr double kShareWithValue = 1.2;
  constexpr double kShareWithStructure = 6;
  constexpr std::int64_t kDiscreteWaitPerDim = 300;
  const Setup& setup = board.setup;
  if (setup.settings.noisy || !suits(setup.domain.walls, setup.kinds, setup.goal)) return 0.0;
  if (has_structure(setup)) return kShareWithStructure;
  // A descent with the discrete coordinates held at random values would be wasted.
  const bool waits =
      !setup.kinds.empty() && setup.guess.empty() && board.is_before(kDiscreteWaitPerDim);
  return waits ? 0.0 : kShareWithValue;
}

std::unique_ptr<Restart> start_basin_hopping(const Launch& launch) {
  return std::make_unique<BasinHopping>(launch);
}

}  // namespace kbo
