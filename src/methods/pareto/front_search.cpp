#include "methods/pareto/front_search.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "methods/pareto/front_tracker.hpp"
#include "methods/pareto/model_step.hpp"
#include "methods/pareto/variation.hpp"
#include "problem/objectives.hpp"
#include "simd/sobol.hpp"

namespace kbo {
namespace {

// Steps on the models are this share of all points up to so many points for each variable, and then
// ever fewer. Of what they give up, the tracker takes its share.
constexpr double kMostModelled = 0.9;
constexpr double kModelledEffort = 100;
constexpr double kTrackedShare = 0.7;
/// Of the steps, these start from an end of the front.
constexpr double kEndShare = 0.18;
/// Of the steps, these may go far beyond their trust region, to find other pieces of the front.
constexpr double kBoldShare = 0.1;
/// While the models add less than this share to the hypervolume, variations take half their turns.
constexpr double kNotableGain = 3e-4;
/// The factors on a trust region's radius after a failure, and on a step's length after a gain.
constexpr double kShrinkage = 0.7;
constexpr double kGrowth = 1.5;

/// Steps on local models find the shape of the front. As evaluations add up, CMA-ES and the
/// variation of members take over, which cost less and need no smoothness.
class FrontSearch final : public Algorithm {
 public:
  FrontSearch(const Setup& setup, std::shared_ptr<FrontWatch> front)
      : setup_(&setup),
        objectives_(setup.problem->objectives.get()),
        front_(std::move(front)),
        workers_(static_cast<std::size_t>(setup.workers)),
        space_(setup),
        sequence_(setup.dim(), {setup.settings.seed, Purpose::start}),
        rays_(objectives_->size()),
        tracker_(space_, rays_, workers_ / 2) {}

  Task<bool> step(Context& c) override {
    Draws draws(c.random(Purpose::move_choice));
    const bool tracks = is_started() && static_cast<double>(tracked_) < tracker_due_;
    Task<Results> of_tracker;
    std::size_t room = workers_;
    if (tracks) {
      const Block generation = tracker_.sample(c);
      room = round_up(generation.count, workers_) - generation.count;
      of_tracker = c.evaluate(generation);
    }
    const std::vector<Trial> trials = choose_trials(room, draws);
    Matrix points;
    for (const Trial& trial : trials) points.append(space_.coordinates(trial.point));
    Task<Results> of_trials;
    if (!trials.empty()) of_trials = c.evaluate(points);

    if (tracks) {
      const Results results = co_await of_tracker;
      const bool has_gained = absorb(results, {});
      tracked_ += results.size();
      tracker_.update(results, objectives_->costs(results.values, results.outputs), has_gained,
                      1.0 / effort(), draws);
    }
    if (!trials.empty()) {
      const Results results = co_await of_trials;
      absorb(results, trials);
    }
    review();
    co_return true;
  }

  void learn(const Results& known) override {
    front_->learn(known);
    absorb(known, {});
    rays_.rescale(typical_differences());
  }

  [[nodiscard]] std::optional<StopReason> reason_to_stop() const override {
    const Settings& s = setup_->settings;
    // While constraints on the variables keep every point from the model, no budget is spent.
    const bool has_limit = (s.max_evaluations && recent_.count > 0) || s.steps || s.time_limit;
    const bool may_stall = s.stall_steps ? *s.stall_steps > 0 : !has_limit;
    return may_stall && has_stalled_ ? std::optional(StopReason::stalled) : std::nullopt;
  }

  [[nodiscard]] std::string status() const override { return front_->status(); }

  void state(const Fields& fields) override {
    fields("rays", rays_);
    fields("recent", recent_);
    fields("tracker", tracker_);
    fields("nearest_point", nearest_.point);
    fields("nearest_radius", nearest_.radius);
    fields("least_violation", least_violation_);
    fields("repairs", repairs_);
    fields("model_success", model_success_);
    fields("heard", heard_);
    fields("scattered", scattered_);
    fields("tracked", tracked_);
    fields("tracker_due", tracker_due_);
    fields("rescaled_at", rescaled_at_);
    fields("reviewed_at", reviewed_at_);
    fields("reviewed_front", reviewed_front_);
    fields("has_stalled", has_stalled_);
  }

 private:
  static constexpr double kFirstRadius = 0.2;
  static constexpr double kLargestRadius = 1.0;
  static constexpr double kLeastRadius = 1e-7;
  /// Models cost the cube of the dimension, and about a millisecond each.
  static constexpr std::size_t kMostModelledVariables = 200;
  static constexpr std::size_t kMostModelsInRound = 256;
  static constexpr int kMostRepairs = 3;

  struct Trial {
    Vector point;
    /// For a step on the models: where it began, with what radius, and after how many repairs.
    Vector centre{};
    double radius = 0.0;
    int repairs = 0;
  };

  [[nodiscard]] bool is_started() const {
    return recent_.count >= std::min<std::size_t>(space_.dim() + 2, 100);
  }

  /// The points heard for each variable.
  [[nodiscard]] double effort() const {
    return static_cast<double>(heard_ + 1) / static_cast<double>(space_.dim() + 1);
  }

  /// The share of all points that are steps on the models.
  [[nodiscard]] double share_of_models() const {
    if (space_.dim() > kMostModelledVariables) return 0.0;
    return std::min(kMostModelled, kModelledEffort / effort());
  }

  std::vector<Trial> choose_trials(std::size_t count, Draws& draws) {
    std::vector<Trial> trials;
    const double modelled = share_of_models();
    // The tracker's generations take their own share of the points.
    const double tracked = kTrackedShare * std::max(kMostModelled - modelled, 0.0);
    tracker_due_ += static_cast<double>(count) * tracked / (1 - tracked);
    std::size_t models = 0;
    while (trials.size() < count) {
      if (!is_started()) {
        trials.push_back({past_screen(space_, scattered_point(), draws)});
      } else if (repairs_.rows() > 0) {
        trials.push_back(repair(draws));
      } else if (draws.uniform() * (1 - tracked) <
                     modelled * std::min(0.5 + 2 * model_success_, 1.0) &&
                 models++ < kMostModelsInRound) {
        trials.push_back(modelled_trial(draws));
      } else {
        trials.push_back({rays_.is_empty() ? past_screen(space_, scattered_point(), draws)
                                           : varied_point(space_, recent_, rays_, draws)});
      }
    }
    rays_.forget_promises();
    return trials;
  }

  /// First the guess or the middle, and then Sobol's points.
  Vector scattered_point() {
    const Box& region = setup_->starting_region;
    Vector point = scattered_ == 0 ? Vector(space_.dim(), 0.5) : sequence_.point(scattered_ - 1);
    for (std::size_t k = 0; k < point.size(); ++k)
      point[k] = std::lerp(region.lower[k], region.upper[k], point[k]);
    const bool is_guess = scattered_++ == 0 && !setup_->guess.empty();
    point = space_.scaled(is_guess ? setup_->guess : point);
    space_.make_legal(point);
    return point;
  }

  Trial modelled_trial(Draws& draws) {
    const std::size_t count = rays_.ends();
    const bool is_for_end = draws.uniform() < kEndShare;
    const std::size_t place =
        is_for_end ? draws.below(count) : count + draws.below(rays_.size() - count);
    FrontMember centre = rays_.is_empty() ? nearest_ : rays_.holder(place);
    if (draws.uniform() < kBoldShare)
      centre.radius = std::max(centre.radius, 0.5 * draws.uniform());
    const StepAim aim{is_for_end ? std::optional(place) : std::nullopt, rays_.is_empty()};
    return {model_step(space_, recent_, rays_, centre, aim, draws), centre.point, centre.radius};
  }

  Trial repair(Draws& draws) {
    const ConstRow row = repairs_[0];
    const FrontMember centre{{row.begin() + 2, row.end()}, {}, row[0]};
    const int repairs = static_cast<int>(row[1]) + 1;
    repairs_.remove(0);
    return {model_step(space_, recent_, rays_, centre, {.is_repair = true}, draws), centre.point,
            centre.radius, repairs};
  }

  /// Takes in results, with a trial for each or none. Returns whether any point has won a ray.
  bool absorb(const Results& results, std::span<const Trial> trials) {
    const Block costs = objectives_->costs(results.values, results.outputs);
    bool has_gained = false;
    for (std::size_t lane = 0; lane < results.size(); ++lane) {
      const Trial other{space_.scaled(lane_of(results.points, lane))};
      const Trial& trial = trials.empty() ? other : trials[lane];
      FrontMember member{trial.point, lane_of(costs, lane), radius_after(trial)};
      if (trials.empty()) space_.make_legal(member.point);
      const Score score = results.score(lane);
      heard_ += 1;
      bool is_better = false;
      const bool gains_much =
          !trial.centre.empty() && score.is_feasible() && rays_.gain(member.costs) > kNotableGain;
      if (score.has_value()) {
        Vector row = member.costs;
        std::ranges::copy(lane_of(results.constraints, lane), std::back_inserter(row));
        recent_.add(member.point, row);
        is_better = score.is_feasible() ? rays_.offer(member)
                                        : note_infeasible(member, score.violation, trial);
      }
      has_gained = has_gained || is_better;
      if (trial.centre.empty()) continue;
      model_success_ = std::lerp(model_success_, gains_much ? 1.0 : 0.0, 0.05);
      FrontMember* centre = rays_.is_empty() ? &nearest_ : rays_.find(trial.centre);
      if (is_better || centre == nullptr) continue;
      centre->radius *= kShrinkage;
      if (centre->radius < kLeastRadius) centre->radius = kFirstRadius;
    }
    return has_gained;
  }

  [[nodiscard]] double radius_after(const Trial& trial) const {
    if (trial.centre.empty()) return is_started() ? kFirstRadius / 2 : kFirstRadius;
    if (trial.repairs > 0) return trial.radius;
    double length = 0.0;
    for (const double move : minus(trial.point, trial.centre))
      length = std::max(length, std::abs(move));
    return std::clamp(kGrowth * length, kShrinkage * trial.radius, kLargestRadius);
  }

  /// A step that would have gained, but for the constraints, is repaired. Returns whether the point
  /// is the nearest yet to the first feasible one.
  bool note_infeasible(const FrontMember& member, double violation, const Trial& trial) {
    if (rays_.is_empty()) {
      if (!(violation < least_violation_)) return false;
      least_violation_ = violation;
      nearest_ = member;
      return true;
    }
    if (trial.centre.empty() || trial.repairs >= kMostRepairs) return false;
    bool would_gain = rays_.gain(member.costs) > 0.0;
    for (std::size_t j = 0; j < rays_.ends(); ++j) {
      would_gain = would_gain || rays_.merit_at_end(j, member.costs) >
                                     rays_.merit_at_end(j, rays_.holder(j).costs);
    }
    Vector row = {member.radius, static_cast<double>(trial.repairs)};
    row.insert(row.end(), member.point.begin(), member.point.end());
    if (would_gain) repairs_.append(row);
    return false;
  }

  /// Between the quartiles of each cost, or failing that a number of its size.
  [[nodiscard]] Vector typical_differences() const {
    Vector differences(objectives_->size(), 1.0);
    for (std::size_t j = 0; j < differences.size() && recent_.count > 0; ++j) {
      Vector column = recent_.values.column(j);
      column.resize(std::min<std::size_t>(column.size(), 200));
      std::ranges::sort(column);
      differences[j] = column[column.size() * 3 / 4] - column[column.size() / 4];
      if (differences[j] == 0.0)
        differences[j] = std::max({column.back() - column[0], std::abs(column[0]), 1e-30});
    }
    return differences;
  }

  /// The search has stalled when the latest half of its points have hardly raised the hypervolume.
  void review() {
    constexpr double kLeastGain = 1e-3;
    constexpr double kFirstReview = 100;
    constexpr double kHopeless = 2000;
    if (heard_ > rescaled_at_ + rescaled_at_ / 50) {
      rays_.rescale(typical_differences());
      rescaled_at_ = heard_;
    }
    if (effort() < kFirstReview || heard_ < 2 * reviewed_at_ ||
        heard_ < reviewed_at_ + 5 * workers_)
      return;
    reviewed_at_ = heard_;
    const double gain = front_->gain_over(reviewed_front_);
    has_stalled_ = rays_.is_empty() ? effort() > kHopeless : gain < kLeastGain;
  }

  const Setup* setup_;
  const Objectives* objectives_;
  std::shared_ptr<FrontWatch> front_;
  std::size_t workers_;
  UnitSpace space_;
  SobolSequence sequence_;

  Rays rays_;
  RecentPoints recent_;
  FrontTracker tracker_;
  /// Until a point is feasible, the one that is nearest to it.
  FrontMember nearest_;
  double least_violation_ = kInfinity;
  /// Each row has a radius, the count of earlier repairs, and a point.
  Matrix repairs_;
  /// The share of the latest steps on the models that gained notably.
  double model_success_ = 1.0;
  std::size_t heard_ = 0;
  std::size_t scattered_ = 0;
  /// The tracker's points, and how many it is owed.
  std::size_t tracked_ = 0;
  double tracker_due_ = 0.0;
  std::size_t rescaled_at_ = 0;
  std::size_t reviewed_at_ = 0;
  Matrix reviewed_front_;
  bool has_stalled_ = false;
};

}  // namespace

std::unique_ptr<Algorithm> make_front_search(const Setup& setup,
                                             std::shared_ptr<FrontWatch> front) {
  return std::make_unique<FrontSearch>(setup, std::move(front));
}

}  // namespace kbo
