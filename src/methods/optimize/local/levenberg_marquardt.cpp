#include "methods/optimize/local/levenberg_marquardt.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

namespace kbo {
namespace {

/// Moré's: the shares of the predicted gain below which a step is poor and above which it is good,
/// and the radius after a good step as a multiple of its length.
constexpr double kPoorRatio = 0.25;
constexpr double kGoodRatio = 0.75;
constexpr double kRadiusGrowth = 2;

// The rest were tuned on NIST's and on Moré and Wild's fits; see docs/comparison.md.

/// The factors on the radius after a poor step. An updated Jacobian is as likely to blame for it.
constexpr double kShrinkingIfMeasured = 0.4;
constexpr double kShrinkingIfUpdated = 0.8;
/// Spare workers try these multiples of the step's length as the radius.
constexpr std::array kOtherRadii = {0.4, 2.5, 0.15, 6.0, 0.05, 0.65, 0.01};
/// A bent step may differ from the straight one by this share of its length.
constexpr double kLongestBend = 0.7;

/// An updated Jacobian is measured anew after so many poor steps, or one that multiplies the value
/// by this, or when it promises less than this share of the recent gain for an evaluation.
constexpr std::int64_t kMostMissesIfUpdated = 2;
constexpr double kWildRise = 10;
constexpr double kLeastWorth = 0.5;
/// A measured Jacobian has failed after so many poor steps, if the radius is below this.
constexpr std::int64_t kMostMissesIfMeasured = 4;
constexpr double kTinyRadius = 1e-5;

/// The search ends when a step promises less than the first share of the value. With more than the
/// second on offer within a unit radius, that is a stall and not convergence.
constexpr double kConvergedShare = 1e-11;
constexpr double kStalledShare = 1e-7;
constexpr double kRadiusAfterStall = 0.1;

/// Differences as shares of a coordinate's size, at first and after a stall.
constexpr double kFineDifference = 1e-7;
constexpr double kCoarseDifference = 1e-3;
/// A coordinate is measured by its own size, but by no less than these shares of its scale: in the
/// trust region, and in differences.
constexpr double kLeastUnit = 0.1;
constexpr double kLeastSize = 0.01;

/// A model is often degenerate on a bound, as when a rate or an amplitude is 0. So a step goes this
/// share of the way to a bound, unless the bound is this near.
constexpr double kShareToBound = 0.9;
constexpr double kNearBound = 1e-3;
/// A coordinate is idle if a step of one unit would change the value by less than this share.
constexpr double kIdleShare = 1e-3;

double size_of(const FeasibleRegion& region, ConstRow x, std::size_t i, double least) {
  const double size = std::min(std::abs(x[i]), region.upper()[i] - region.lower()[i]);
  return std::max(size, least * region.scales()[i]);
}

}  // namespace

LevenbergMarquardt::LevenbergMarquardt(LocalProblem problem)
    : LocalSearch(std::move(problem), Need::residuals), model_(region().problem().simd) {}

void LevenbergMarquardt::reset(double first_step) {
  model_.set_jacobian({});
  needs_jacobian_ = true;
  radius_ = first_step;
  has_stalled_ = false;
  blocked_ = {};
}

Task<bool> LevenbergMarquardt::iterate(Context& c) {
  // Find the step, on a new Jacobian if the old one no longer pays.
  Proposal proposal;
  if (!needs_jacobian_) proposal = propose();
  if (needs_jacobian_ || (!is_measured_ && !is_worth_trying(proposal))) {
    co_await measure_jacobian(c);
    proposal = propose();
  }
  if (proposal.is_negligible) co_return co_await recover_from_stall(c, proposal.damping);

  // Compare its gain with the prediction.
  TrialStep trial = co_await try_step(c, proposal);
  const double gain = centre().value - trial.sample.value;
  const double ratio = gain / std::abs(trial.predicted);
  update_radius(ratio, norm(trial.step));
  misses_ = ratio >= kPoorRatio || (is_measured_ && gain > 0.0) ? 0 : misses_ + 1;
  if (trial.sample.has_failed()) blocked_ = trial.sample;

  // If a measured Jacobian gains nothing, the radius alone is to blame.
  if (is_measured_ && !(gain > 0.0)) {
    if (misses_ < kMostMissesIfMeasured || !(radius_ < kTinyRadius)) co_return true;
    co_return co_await recover_from_stall(c, proposal.damping);
  }

  // Learn from the trial, unless new differences are needed or cost no time.
  const bool is_wild = !(trial.sample.value < kWildRise * centre().value);
  needs_jacobian_ = is_wild || misses_ >= kMostMissesIfUpdated || can_speculate();
  if (!needs_jacobian_) {
    model_.update(step_to(trial.sample.x), minus(trial.sample.outputs, centre().outputs));
    is_measured_ = false;
  }

  // Accept it if it is lower.
  if (!(gain > 0.0)) co_return true;
  note_gain(trial.sample.value, gain);
  move_to(std::move(trial.sample));
  if (!blocked_.x.empty()) {
    co_await check_for_hidden_bound(c, blocked_);
    blocked_ = {};
    needs_jacobian_ = true;
  }
  co_return true;
}

Task<> LevenbergMarquardt::measure_jacobian(Context& c) {
  value_at_differences_ = centre().value;
  evaluations_at_differences_ = evaluations();
  units_ = units_at(centre().x);
  FiniteDifferences differences = differences_at(centre().x, units_);
  Matrix columns = co_await measure_slopes(c, differences, 0.0);
  model_.set_jacobian(std::move(columns));
  needs_jacobian_ = false;
  is_measured_ = true;
  misses_ = 0;
}

LevenbergMarquardt::Proposal LevenbergMarquardt::propose() const {
  const auto [step, damping] = solve(centre().outputs, radius_);
  Proposal proposal{point_at(step), norm(step), damping, predicted_gain(step) / centre().value};
  proposal.is_negligible = !(proposal.promise > kConvergedShare) ||
                           region().swallows(centre().x, minus(proposal.point, centre().x));
  return proposal;
}

/// Whether a step on an updated Jacobian promises as much as new differences would.
bool LevenbergMarquardt::is_worth_trying(const Proposal& proposal) const {
  // Shares of the value compare better than amounts while it falls by decades.
  const double gained = 1 - centre().value / value_at_differences_;
  const auto cost = static_cast<double>(evaluations() - evaluations_at_differences_);
  return !proposal.is_negligible && !(proposal.promise < kLeastWorth * gained / cost);
}

/// Evaluates the step, with other radii on spare workers, and bends it if it is poor.
Task<LevenbergMarquardt::TrialStep> LevenbergMarquardt::try_step(Context& c,
                                                                 const Proposal& proposal) {
  Matrix points;
  points.append(proposal.point);
  for (const double factor : std::span(kOtherRadii).first(trials_at_once() - 1)) {
    // A larger radius would not change a step that has no damping.
    if (factor > 1.0 && proposal.damping == 0.0) continue;
    points.append(point_at(solve(centre().outputs, factor * proposal.length).step));
  }
  Matrix speculative = speculative_points(points[0]);
  std::vector<Sample> samples = co_await evaluate(c, points, speculative);

  Vector values(samples.size());
  std::ranges::transform(samples, values.begin(), &Sample::value);
  auto best = std::ranges::min_element(values) - values.begin();
  if (!(values[best] < centre().value) || prefers_first(centre().value, values)) best = 0;
  TrialStep trial;
  trial.step = step_to(samples[best].x);
  trial.predicted = predicted_gain(trial.step);
  trial.sample = std::move(samples[best]);

  const std::optional<Vector> bent = best == 0 ? bent_step(trial, proposal.damping) : std::nullopt;
  if (!bent) co_return trial;
  points.clear();
  points.append(point_at(*bent));
  speculative = speculative_points(points[0]);
  samples = co_await evaluate(c, points, speculative);
  if (samples[0].value < trial.sample.value) trial.sample = std::move(samples[0]);
  co_return trial;
}

/// For a poor trial on a measured Jacobian: the step again, for the residuals that the centre would
/// need for the model to be right at the trial. Empty if that step is far off or promises little.
std::optional<Vector> LevenbergMarquardt::bent_step(const TrialStep& trial, double damping) const {
  if (!is_measured_ || trial.sample.has_failed()) return std::nullopt;
  const double gain = centre().value - trial.sample.value;
  if (gain >= kPoorRatio * std::abs(trial.predicted)) return std::nullopt;

  Vector residuals = minus(trial.sample.outputs, model_.change_by(trial.step));
  Vector bent = solve(residuals, radius_, damping).step;
  add(residuals, 1.0, model_.change_by(bent));
  const bool is_near = norm(minus(bent, trial.step)) < kLongestBend * norm(trial.step);
  const bool is_promising =
      centre().value - dot(residuals, residuals) > kPoorRatio * trial.predicted;
  return is_near && is_promising ? std::optional(std::move(bent)) : std::nullopt;
}

void LevenbergMarquardt::update_radius(double ratio, double length) {
  if (ratio >= kGoodRatio) radius_ = std::max(radius_, kRadiusGrowth * length);
  if (ratio >= kPoorRatio) return;
  radius_ = is_measured_ ? kShrinkingIfMeasured * std::min(length, radius_)
                         : kShrinkingIfUpdated * radius_;
}

/// The Jacobian was just measured and leads nowhere. If it does promise more, noise may have spoilt
/// it, and the search goes on once with longer differences. Returns whether it does.
Task<bool> LevenbergMarquardt::recover_from_stall(Context& c, double damping) {
  if (has_stalled_ || (damping == 0.0 && misses_ == 0)) co_return false;
  const double on_offer = predicted_gain(solve(centre().outputs, 1.0).step);
  if (!(on_offer > kStalledShare * centre().value)) co_return false;
  has_stalled_ = true;
  radius_ = kRadiusAfterStall;
  needs_jacobian_ = true;
  co_await probe_noise(c);
  co_return true;
}

Vector LevenbergMarquardt::units_at(ConstRow x) const {
  Vector units(x.size());
  for (std::size_t i = 0; i < x.size(); ++i) units[i] = size_of(region(), x, i, kLeastUnit);
  return units;
}

FiniteDifferences LevenbergMarquardt::differences_at(ConstRow x, ConstRow units) const {
  Vector steps(x.size(), std::max(has_stalled_ ? kCoarseDifference : kFineDifference,
                                  std::sqrt(relative_noise())));
  for (std::size_t i = 0; i < x.size(); ++i) {
    steps[i] *= size_of(region(), x, i, kLeastSize) / units[i];
  }
  return {region(), x, Matrix::diagonal(units), steps,
          has_stalled_ ? DifferenceOrder::second : DifferenceOrder::first};
}

/// Spare workers take the differences at a trial, in case it is accepted.
Matrix LevenbergMarquardt::speculative_points(ConstRow trial) const {
  return can_speculate() ? differences_at(trial, units_at(trial)).plan_missing().points : Matrix();
}

GaussNewtonModel::DampedStep LevenbergMarquardt::solve(ConstRow residuals, double radius,
                                                       std::optional<double> damping) const {
  const auto room = [this](std::size_t i, double direction) {
    const double bound = direction < 0.0 ? region().lower()[i] : region().upper()[i];
    const double distance = (bound - centre().x[i]) / units_[i];
    return std::abs(distance) < kNearBound ? distance : kShareToBound * distance;
  };
  return model_.solve(residuals, room, radius, damping);
}

double LevenbergMarquardt::predicted_gain(ConstRow step) const {
  return model_.predicted_gain(centre().outputs, step);
}

Vector LevenbergMarquardt::point_at(ConstRow step) const {
  Vector move(step.size());
  for (std::size_t i = 0; i < move.size(); ++i) move[i] = step[i] * units_[i];
  return region().moved(centre().x, move);
}

Vector LevenbergMarquardt::step_to(ConstRow point) const {
  Vector step = minus(point, centre().x);
  for (std::size_t i = 0; i < step.size(); ++i) step[i] /= units_[i];
  return step;
}

std::vector<std::size_t> LevenbergMarquardt::idle_coordinates() const {
  const Vector squares = model_.squared_slopes();
  std::vector<std::size_t> idle;
  for (std::size_t i = 0; i < squares.size(); ++i) {
    if (squares[i] < kIdleShare * centre().value) idle.push_back(region().coordinate(i));
  }
  return idle;
}

void LevenbergMarquardt::state(const Fields& fields) {
  LocalSearch::state(fields);
  fields("model", model_);
  fields("needs_jacobian", needs_jacobian_);
  fields("is_measured", is_measured_);
  fields("units", units_);
  fields("radius", radius_);
  fields("misses", misses_);
  fields("has_stalled", has_stalled_);
  fields("value_at_differences", value_at_differences_);
  fields("evaluations_at_differences", evaluations_at_differences_);
  fields("blocked", blocked_);
}

}  // namespace kbo
