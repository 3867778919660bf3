#include "methods/optimize/local/levenberg_marquardt.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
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
/// The model's relative error grows with the step. Where it is tiny, the radius grows until it
/// would be this large or a step would promise the second share, by at most the third factor.
constexpr double kHarmlessError = 1e-2;
constexpr double kPromiseAfterGrowth = 0.05;
constexpr double kMostRadiusGrowth = 100;
/// A step that the model predicts this well leaves the Jacobian as good as new.
constexpr double kExactPrediction = 1e-6;
/// Spare workers try these multiples of the step's length as the radius.
constexpr std::array kOtherRadii = {0.4, 2.5, 0.15, 6.0, 0.05, 0.65, 0.01};
/// A bent step may differ from the straight one by this share of its length.
constexpr double kLongestBend = 0.7;

/// An updated Jacobian is measured anew after so many poor steps, or one that multiplies the value
/// by this, or when it promises less than this share of the recent gain for an evaluation.
constexpr std::int64_t kMostMissesIfUpdated = 2;
constexpr double kWildRise = 10;
constexpr double kLeastWorth = 0.5;
constexpr double kMostGradientsOnUpdates = 10;
/// A smooth model does not fail a measured Jacobian within this radius, except near a minimum.
constexpr double kSmoothRadius = 1e-3;
/// The value is nearly level, or level, if a step in one parameter would gain less than this share.
constexpr double kNearlyLevel = 1e-4;
constexpr double kLevel = 1e-7;

/// The search ends when a step promises less than this share of the value.
constexpr double kConvergedShare = 1e-11;
/// Residuals that tend to zero never promise so little. They have converged at a stall, if the
/// Gauss-Newton step is shorter than this share of the lengths.
constexpr double kConvergedStep = 1e-7;
/// The least share of the value that the first step promises, and the first after a calibration.
constexpr double kFirstPromise = 1e-6;
constexpr double kPromiseAfterStall = 1e-2;
/// A calibration changes the units, so the radius starts again from at least this.
constexpr double kRadiusAfterStall = 0.1;

/// A model is often degenerate on a bound, as when a rate or an amplitude is 0. So a step goes this
/// share of the way to a bound, unless the bound is this near.
constexpr double kShareToBound = 0.9;
constexpr double kNearBound = 1e-3;
/// A coordinate is idle if a step of one unit would change the value by less than this share.
constexpr double kIdleShare = 1e-3;

/// The shortest part of a step as a share of its length, among the coordinates that have a slope.
double least_share(ConstRow step, ConstRow squared_slopes) {
  double least = kInfinity;
  for (std::size_t i = 0; i < step.size(); ++i) {
    if (squared_slopes[i] > 0.0) least = std::min(least, std::abs(step[i]));
  }
  return least / norm(step);
}

}  // namespace

LevenbergMarquardt::LevenbergMarquardt(LocalProblem problem)
    : LeastSquaresSearch(std::move(problem)), model_(region().problem().simd) {}

void LevenbergMarquardt::reset(double first_step) {
  LeastSquaresSearch::reset(first_step);
  model_.set_jacobian({}, false);
  needs_jacobian_ = true;
  radius_ = first_step;
  blocked_ = {};
}

Task<bool> LevenbergMarquardt::iterate(Context& c) {
  if (scales().is_exact_fit(centre())) {
    note_convergence();
    co_return false;
  }

  // Find the step, on a new Jacobian if the old one no longer pays.
  Proposal proposal;
  if (!needs_jacobian_) proposal = propose();
  if (needs_jacobian_ || (!is_measured_ && !is_worth_trying(proposal))) {
    const bool is_first = model_.columns().rows() == 0;
    value_at_differences_ = centre().value;
    evaluations_at_differences_ = evaluations();
    const Vector old_units = scales().units();
    Matrix columns = co_await measure_jacobian(c);
    if (!is_first) follow_units(old_units);
    use_jacobian(std::move(columns));
    widen_radius(is_first ? kFirstPromise : 0.0);
    // In a valley that the differences cannot resolve, the search would crawl.
    if (!is_calibrated() && steepness(model_.columns()) < kNearlyLevel &&
        diagnose(model_.columns()).has_hidden_valley) {
      const bool is_empty = co_await are_valleys_level(c, model_.columns());
      if (!is_empty) co_return co_await calibrate(c);
    }
    proposal = propose();
  }
  if (proposal.is_negligible) co_return co_await recover_from_stall(c);

  // Compare its gain with the prediction.
  TrialStep trial = co_await try_step(c, proposal);
  const double gain = centre().value - trial.sample.value;
  const double ratio = gain / std::abs(trial.predicted);
  const Vector step = step_to(trial.sample.x);
  Vector change;
  double model_error = kInfinity;
  if (!trial.sample.has_failed()) {
    change = minus(trial.sample.outputs, centre().outputs);
    model_error = norm(minus(change, model_.change_by(step))) / norm(change);
  }
  update_radius(trial, ratio, model_error);
  misses_ = ratio >= kPoorRatio || (is_measured_ && gain > 0.0) ? 0 : misses_ + 1;
  if (trial.sample.has_failed()) blocked_ = trial.sample;

  // If a measured Jacobian gains nothing, the radius is to blame, unless the slopes are suspect.
  if (is_measured_ && !(gain > 0.0)) {
    if (is_calibrated() || trial.sample.has_failed()) co_return true;
    if (steepness(model_.columns()) < kNearlyLevel) {
      if (diagnose(model_.columns()).is_minimum) co_return co_await recover_from_stall(c);
    } else if (radius_ < kSmoothRadius) {
      co_return co_await calibrate(c);
    }
    co_return true;
  }

  // Learn from the trial, unless new differences are needed or cost no time.
  const bool is_wild = !(trial.sample.value < kWildRise * centre().value);
  // A product of two coordinates shows only as far as both have moved.
  const bool is_exact = is_measured_ && !needs_precision() &&
                        model_error < kExactPrediction * least_share(step, model_.squared_slopes());
  needs_jacobian_ = !is_exact && (is_wild || misses_ >= kMostMissesIfUpdated || can_speculate() ||
                                  needs_precision());
  if (!needs_jacobian_) {
    model_.update(step, std::move(change));
    is_measured_ = is_exact;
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

/// A radius that grew while the units were too small must not allow wild steps in the new ones.
void LevenbergMarquardt::follow_units(ConstRow old_units) {
  double share = 1.0;
  for (std::size_t i = 0; i < old_units.size(); ++i) {
    share = std::min(share, old_units[i] / scales().units()[i]);
  }
  radius_ = std::max(radius_ * share, std::min(radius_, 1.0));
}

void LevenbergMarquardt::use_jacobian(Matrix columns) {
  for (std::size_t i = 0; i < columns.rows(); ++i) scale(columns[i], scales().units()[i]);
  model_.set_jacobian(std::move(columns), needs_precision());
  needs_jacobian_ = false;
  is_measured_ = true;
  misses_ = 0;
}

/// Until a step promises this share of the value, and far more than its noise, if any step does.
void LevenbergMarquardt::widen_radius(double promise) {
  constexpr double kNoises = 100;
  constexpr double kWidest = 1e30;
  const double wanted = std::max(promise, kNoises * value_noise() / centre().value);
  for (Proposal found = propose();
       found.damping > 0.0 && found.promise < wanted && radius_ < kWidest; found = propose()) {
    radius_ *= 10;
  }
}

LevenbergMarquardt::Proposal LevenbergMarquardt::propose() const {
  constexpr double kFewRoundings = 4 * std::numeric_limits<double>::epsilon();
  const auto [step, damping] = solve(centre().outputs, radius_);
  const double gain = predicted_gain(step);
  Proposal proposal{point_at(step), norm(step), damping, gain / centre().value};
  const auto is_same = [](double a, double b) {
    return std::abs(a - b) <= kFewRoundings * std::abs(a);
  };
  proposal.is_negligible = !(proposal.promise > kConvergedShare) || gain < value_noise() / 4 ||
                           std::ranges::equal(proposal.point, centre().x, is_same);
  return proposal;
}

/// Whether a step on an updated Jacobian promises as much as new differences would.
bool LevenbergMarquardt::is_worth_trying(const Proposal& proposal) const {
  // Shares of the value compare better than amounts while it falls by decades.
  const double gained = 1 - centre().value / value_at_differences_;
  const auto cost = static_cast<double>(evaluations() - evaluations_at_differences_);
  return !proposal.is_negligible &&
         cost < kMostGradientsOnUpdates * static_cast<double>(region().dim() + 1) &&
         !(proposal.promise < kLeastWorth * gained / cost);
}

/// Evaluates the step, and bends it if it is poor. Spare workers take the differences at the trial,
/// in case it is accepted, then other radii, and then the differences at those.
Task<LevenbergMarquardt::TrialStep> LevenbergMarquardt::try_step(Context& c,
                                                                 const Proposal& proposal) {
  const std::size_t workers = region().problem().workers;
  const auto speculate = [&](ConstRow point, const Matrix& points, Matrix& speculative) {
    const Matrix more = can_speculate() ? difference_points(point) : Matrix();
    if (points.rows() + speculative.rows() + more.rows() > workers) return false;
    for (std::size_t i = 0; i < more.rows(); ++i) speculative.append(more[i]);
    return more.rows() > 0;
  };
  Matrix points;
  points.append(proposal.point);
  Matrix speculative;
  speculate(points[0], points, speculative);
  TrialStep trial{.shortest = proposal.length};
  for (const double factor : kOtherRadii) {
    // A larger radius would not change a step that has no damping.
    if (factor > 1.0 && proposal.damping == 0.0) continue;
    if (points.rows() + speculative.rows() >= workers) break;
    points.append(point_at(solve(centre().outputs, factor * proposal.length).step));
    trial.shortest = std::min(trial.shortest, factor * proposal.length);
  }
  std::size_t prepared = 1;
  while (prepared < points.rows() && speculate(points[prepared], points, speculative)) ++prepared;
  std::vector<Sample> samples = co_await evaluate(c, points, speculative);

  Vector values(samples.size());
  std::ranges::transform(samples, values.begin(), &Sample::value);
  auto best = static_cast<std::size_t>(std::ranges::min_element(values) - values.begin());
  if (!(values[best] < centre().value) ||
      (best >= prepared && prefers_first(centre().value, values)))
    best = 0;
  trial.step = step_to(samples[best].x);
  trial.predicted = predicted_gain(trial.step);
  trial.sample = std::move(samples[best]);

  const std::optional<Vector> bent = best == 0 ? bent_step(trial, proposal.damping) : std::nullopt;
  if (!bent) co_return trial;
  points.clear();
  points.append(point_at(*bent));
  speculative.clear();
  speculate(points[0], points, speculative);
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

void LevenbergMarquardt::update_radius(const TrialStep& trial, double ratio, double model_error) {
  const double length = norm(trial.step);
  if (ratio >= kGoodRatio) {
    const double growth = std::min(kHarmlessError / model_error,
                                   kPromiseAfterGrowth * centre().value / trial.predicted);
    radius_ = std::max(radius_, std::clamp(growth, kRadiusGrowth, kMostRadiusGrowth) * length);
  }
  if (ratio >= kPoorRatio) return;
  const double failed = ratio > 0.0 ? length : std::min(length, trial.shortest);
  radius_ = is_measured_ ? kShrinkingIfMeasured * std::min(failed, radius_)
                         : kShrinkingIfUpdated * radius_;
}

/// The Jacobian was measured at the centre and leads nowhere. Returns whether the search goes on.
Task<bool> LevenbergMarquardt::recover_from_stall(Context& c) {
  const Diagnosis found = diagnose(model_.columns());
  // Where large residuals hold a minimum by their curvature, Gauss-Newton promises more for ever.
  const auto [step, damping] = solve(centre().outputs, 1.0);
  const bool is_level = found.is_minimum || steepness(model_.columns()) < kLevel ||
                        (radius_ < kSmoothRadius && predicted_gain(step) < kLevel * centre().value);
  const Vector lengths = scales().lengths(centre().x);
  bool is_tiny = damping == 0.0 && predicted_gain(step) > centre().value / 2;
  for (std::size_t i = 0; i < step.size(); ++i) {
    is_tiny = is_tiny && std::abs(step[i]) * scales().units()[i] < kConvergedStep * lengths[i];
  }
  bool is_in_doubt = !is_tiny && !is_calibrated();
  if (is_in_doubt && is_level && !found.is_flat) {
    const bool is_empty = co_await are_valleys_level(c, model_.columns());
    is_in_doubt = !is_empty;
  }
  if (is_in_doubt) co_return co_await calibrate(c);
  if (is_tiny || (is_level && !found.is_flat)) note_convergence();
  co_return false;
}

/// Goes on with a precise Jacobian, unless that shows a minimum. Returns whether it does.
Task<bool> LevenbergMarquardt::calibrate(Context& c) {
  Matrix columns = co_await measure_precisely(c);
  use_jacobian(std::move(columns));
  const Diagnosis found = diagnose(model_.columns());
  if (found.is_minimum && is_calibrated()) {
    if (!found.is_flat) note_convergence();
    co_return false;
  }
  radius_ = std::max(radius_, kRadiusAfterStall);
  widen_radius(kPromiseAfterStall);
  co_return true;
}

GaussNewtonModel::DampedStep LevenbergMarquardt::solve(ConstRow residuals, double radius,
                                                       std::optional<double> damping) const {
  const auto room = [this](std::size_t i, double direction) {
    const double bound = direction < 0.0 ? region().lower()[i] : region().upper()[i];
    const double distance = scales().step_between(i, centre().x[i], bound);
    return std::abs(distance) < kNearBound ? distance : kShareToBound * distance;
  };
  return model_.solve(residuals, room, radius, damping);
}

double LevenbergMarquardt::predicted_gain(ConstRow step) const {
  return model_.predicted_gain(centre().outputs, step);
}

Vector LevenbergMarquardt::point_at(ConstRow step) const {
  return scales().point_at(centre().x, step);
}

Vector LevenbergMarquardt::step_to(ConstRow point) const {
  Vector step(point.size());
  for (std::size_t i = 0; i < step.size(); ++i) {
    step[i] = scales().step_between(i, centre().x[i], point[i]);
  }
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
  LeastSquaresSearch::state(fields);
  fields("model", model_);
  fields("needs_jacobian", needs_jacobian_);
  fields("is_measured", is_measured_);
  fields("radius", radius_);
  fields("misses", misses_);
  fields("value_at_differences", value_at_differences_);
  fields("evaluations_at_differences", evaluations_at_differences_);
  fields("blocked", blocked_);
}

}  // namespace kbo
