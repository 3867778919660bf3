#include "methods/optimize/legacy_local/sqp.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "support/infinity.hpp"

namespace kbo::models {
namespace {

/// The first differences in units of the scales, and the later as a share of the last step.
constexpr double kFirstDifference = 1e-6;
constexpr double kDifferenceShare = 3e-4;
constexpr double kLongestDifferencePerStep = 0.1;
/// The first model's steepest descent, in first steps. Constraints are what stops it, if any.
constexpr double kFreeBoldness = 3;
constexpr double kConstrainedBoldness = 10;
constexpr double kReachGrowth = 4;

/// A trial is made if it promises this share of what the line has gained, divided by the cost of
/// the next differences.
constexpr double kWorthATrial = 0.05;
constexpr std::size_t kMostLineTrials = 12;
/// A longer trial must differ by this share of the full step.
constexpr double kLeastNovelty = 0.01;

/// Powell's damping, which only a Lagrangian or a concave energy needs.
constexpr double kDampedCurvature = 0.2;
constexpr double kLeastCurvature = 1e-4;
constexpr double kPenaltyAboveMultiplier = 1.2;

constexpr std::int64_t kMostCorrections = 3;
/// A correction aims inside a broken inequality by this share of its excess, and inside every
/// inequality by this share of the greatest distance.
constexpr double kOwnMargin = 0.1;
constexpr double kCommonMargin = 1e-3;

/// A violation that a step cannot lower by this share is at a local minimum.
constexpr double kLeastRestoring = 1e-3;
constexpr std::int64_t kMostFailures = 2;

bool has_positive(ConstRow row) {
  return std::ranges::any_of(row, [](double entry) { return entry > 0.0; });
}

}  // namespace

Vector Sqp::excess_at(const Sample& sample) const { return excesses(area().task().goal, sample); }

double Sqp::merit(double energy, ConstRow excess) const {
  double sum = is_restoring_ ? 0.0 : energy;
  for (std::size_t j = 0; j < excess.size(); ++j) {
    const double term = penalties_[j] * std::max(excess[j], 0.0);
    sum += is_restoring_ ? term * term : term;
  }
  return is_restoring_ ? std::sqrt(sum) : sum;
}

/// The relative error that the outputs are taken to have.
double Sqp::relative_error() const {
  return std::max(precision().relative(), failures_ > 1 ? Precision::kPrinted : 0.0);
}

double Sqp::noise() const { return relative_error() * size_; }

Matrix Sqp::begin(Sample start, double first_step) {
  centre_ = std::move(start);
  failures_ = 0;
  reach_ = first_step;
  start_afresh();
  return measure();
}

Matrix Sqp::advance(std::span<Sample> samples) {
  if (stage_ == Stage::trials) return after_trials(samples);
  Matrix more = differences_.take(area(), centre_, program_.frame(), samples);
  return more.rows() > 0 ? more : after_differences();
}

void Sqp::start_afresh() {
  program_.reset(area().scales());
  is_new_ = true;
  is_restoring_ = false;
  multipliers_ = penalties_ = Vector(excess_at(centre_).size());
  step_.clear();
}

Matrix Sqp::plan(Differences& differences, ConstRow x, double step_length) const {
  const std::size_t dim = area().dim();
  // Where the curvature is 1, the second length balances its error against that of rounding.
  const double length = is_new_ ? std::max(kFirstDifference, std::sqrt(relative_error()))
                                : std::max(kDifferenceShare * step_length, 2 * std::sqrt(noise()));
  // Inexact constraints need long differences, and their own curvature is not known.
  const bool central = (!precision().is_full() && !multipliers_.empty()) || failures_ > 0;
  return differences.begin(area(), x, program_.frame(), Vector(dim, length), central);
}

Matrix Sqp::measure() {
  stage_ = Stage::differences;
  return plan(differences_, centre_.x, step_length_);
}

Matrix Sqp::foresee(ConstRow x) const {
  if (stage_ != Stage::trials) return {};
  Differences differences;
  return plan(differences, x, norm(trial_steps_[0]));
}

Matrix Sqp::after_differences() {
  const bool learns = !step_.empty() && !is_restoring_;
  const Vector before = learns ? program_.lagrangian_gradient(multipliers_) : Vector();
  const Matrix slopes = differences_.finish(is_new_ ? 0.0 : 1.0);
  review_precision(slopes);
  program_.set_slopes(area().task().goal, slopes);
  if (std::exchange(is_new_, false)) {
    const double wanted = reach_ * (multipliers_.empty() ? kFreeBoldness : kConstrainedBoldness);
    const double factor = std::sqrt(wanted / norm(program_.gradient()));
    if (std::isnormal(factor)) program_.lengthen(factor);
    step_length_ = norm(program_.gradient());
  } else if (learns) {
    Vector change = program_.lagrangian_gradient(multipliers_);
    add(change, -1.0, before);
    const bool is_damped = has_positive(multipliers_) || dot(step_, change) <= 0.0;
    program_.learn(step_, std::move(change), is_damped ? kDampedCurvature : kLeastCurvature);
  }
  step_.clear();
  return begin_line();
}

/// Also sets the penalties, so that the direction lowers the merit.
bool Sqp::choose_direction(ConstRow excess) {
  if (std::exchange(is_restoring_, false)) std::ranges::fill(penalties_, 0.0);
  correction_.clear();
  if (auto found = program_.solve(area(), centre_.x, excess, 1.0)) {
    direction_ = std::move(found->point);
    for (std::size_t j = 0; j < excess.size(); ++j) {
      multipliers_[j] = found->multipliers[j];
      const double needed = kPenaltyAboveMultiplier * multipliers_[j];
      penalties_[j] = std::max(needed, (penalties_[j] + needed) / 2);
    }
    if (!has_positive(excess)) return true;
    if (auto least = program_.solve(area(), centre_.x, excess, 0.0)) correction_ = least->point;
    return true;
  }
  is_restoring_ = true;
  for (std::size_t j = 0; j < excess.size(); ++j) {
    const double length = norm(program_.normals()[j]);
    multipliers_[j] = 0.0;
    penalties_[j] = length > 0.0 ? 1 / length : 0.0;
  }
  auto step = program_.restore(area(), centre_.x, excess);
  if (step) direction_ = std::move(*step);
  return step.has_value();
}

Matrix Sqp::begin_line() {
  size_ = std::abs(centre_.energy());
  const Vector excess = excess_at(centre_);
  if (!choose_direction(excess)) return after_failure();
  Vector expected = times(program_.normals(), direction_);
  add(expected, 1.0, excess);
  const double here = merit(centre_.energy(), excess);
  const double promised =
      merit(0.0, excess) - merit(dot(program_.gradient(), direction_), expected);
  const Vector move = program_.move_of(direction_);
  if (is_restoring_ && !(promised > kLeastRestoring * here)) return after_failure();
  const bool is_idle = !(promised > noise()) || area().swallows(centre_.x, move);
  if (is_idle && !has_positive(excess)) return {};

  line_.begin(here, -promised);
  blocked_ = {};
  surprise_ = 0.0;
  corrections_ = 0;
  correctable_ = kInfinity;
  return try_lengths(std::min(1.0, reach_ / area().extent(centre_.x, move)), true);
}

/// Spare workers try other lengths: on both sides if it `spreads`, and otherwise shorter ones.
Matrix Sqp::try_lengths(double length, bool spreads) {
  constexpr std::array<double, kMostTrials> kAround = {1, 0.4, 2.5, 0.1, 0.7, 1.5, 6, 0.02};
  stage_ = Stage::trials;
  trial_steps_.clear();
  trial_lengths_.clear();
  Matrix points;
  double shorter = length;
  for (std::size_t t = 0; t < trials_at_once(); ++t, shorter *= kAround[1]) {
    const double tried = spreads ? length * kAround[t] : shorter;
    if (tried <= 1.0) {
      // A short step gives up more of the descent than of the return to the constraints.
      Vector step = scaled(direction_, tried);
      if (!correction_.empty()) add(step, std::sqrt(std::sqrt(tried)) - tried, correction_);
      offer(std::move(step), tried, points);
    } else if (auto bolder = program_.solve(area(), centre_.x, excess_at(centre_), tried)) {
      // Past the full step the path bends along the faces that it meets, and ends in a corner.
      Vector novelty = bolder->point;
      add(novelty, -1.0, line_.has_decrease() ? step_ : direction_);
      if (norm(novelty) > kLeastNovelty * norm(direction_)) offer(bolder->point, tried, points);
    }
  }
  return points;
}

void Sqp::offer(Vector step, double length, Matrix& points) {
  area().repair(centre_.x, program_.frame(), step);
  points.append(area().moved(centre_.x, program_.move_of(step)));
  trial_steps_.append(step);
  trial_lengths_.push_back(length);
}

/// A second-order correction: the program again, with the errors that its tangents made at the
/// trial. It aims a little inside, so that the iterates become feasible and not only nearly so.
Matrix Sqp::correct(const Sample& trial, ConstRow step) {
  const Matrix& normals = program_.normals();
  const Vector excess = excess_at(trial);
  double furthest = 0.0;
  for (std::size_t j = 0; j < excess.size(); ++j) {
    if (excess[j] > 0.0) furthest = std::max(furthest, excess[j] / norm(normals[j]));
  }
  if (furthest == 0.0 || corrections_ >= kMostCorrections || !(furthest < correctable_)) return {};
  correctable_ = furthest / 2;
  const auto round = static_cast<double>(++corrections_);

  const GoalShape& goal = area().task().goal;
  Vector shifted = times(normals, step);
  for (std::size_t j = 0; j < excess.size(); ++j) {
    double rounding = 0.0;
    for (std::size_t i = 0; i < step.size(); ++i) {
      rounding += std::abs(normals[j][i]) * area().resolution(centre_.x, program_.frame()[i]);
    }
    double margin = kOwnMargin * round * std::max(excess[j], 0.0) +
                    std::max(kCommonMargin * furthest * norm(normals[j]), 4 * round * rounding);
    if (j >= goal.inequalities) margin = std::min(margin, goal.tolerance);
    shifted[j] = excess[j] - shifted[j] + margin;
  }
  auto corrected = program_.solve(area(), centre_.x, shifted, 1.0);
  if (!corrected) return {};
  Vector change = corrected->point;
  add(change, -1.0, step);
  const bool is_rounding = area().swallows(centre_.x, scaled(program_.move_of(change), 1e-3));
  if (norm(change) > norm(step) && !is_rounding) return {};
  trial_steps_.clear();
  trial_lengths_.clear();
  Matrix points;
  offer(std::move(corrected->point), 1.0, points);
  return points;
}

/// The error of the tangent falls with a trial's length, unless the energy has jumped.
void Sqp::watch_for_cliff(const Sample& trial, ConstRow step) {
  constexpr double kLeastKept = 0.8;
  constexpr double kLeastJumpInNoises = 100;
  const double expected = dot(program_.gradient(), step);
  const double surprise =
      trial.has_failed() ? kInfinity : trial.energy() - centre_.energy() - expected;
  const double earlier = std::exchange(surprise_, surprise);
  if (earlier > 0.0 && surprise >= kLeastKept * earlier &&
      surprise > 2 * std::abs(expected) + kLeastJumpInNoises * noise()) {
    blocked_ = trial;
  }
}

Matrix Sqp::after_trials(std::span<Sample> samples) {
  Vector merits;
  for (const Sample& trial : samples) {
    merits.push_back(trial.has_failed() ? kInfinity : merit(trial.energy(), excess_at(trial)));
  }
  const bool keeps_first = !line_.has_decrease() && prefers_first(line_.level(), merits);
  for (std::size_t t = 0; t < (keeps_first ? 1 : samples.size()); ++t) {
    const Sample& trial = samples[t];
    const double value = merits[t];
    if (!line_.has_decrease() && trial_lengths_[t] < line_.shortest())
      watch_for_cliff(trial, trial_steps_[t]);
    if (line_.add(trial_lengths_[t], value)) {
      next_ = trial;
      step_.assign(trial_steps_[t].begin(), trial_steps_[t].end());
    }
  }
  if (keeps_first && !has_positive(excess_at(next_))) return accept();
  if (trial_lengths_[0] == 1.0 && !samples[0].has_failed() && !is_restoring_) {
    const Vector step(trial_steps_[0].begin(), trial_steps_[0].end());
    if (Matrix points = correct(samples[0], step); points.rows() > 0) return points;
  }

  const bool may_go_on = line_.trials() < kMostLineTrials + trials_at_once();
  if (!line_.has_decrease()) {
    const auto length = line_.shorter(is_restoring_ ? 0.0 : noise());
    return length && may_go_on ? try_lengths(*length, false) : after_failure();
  }
  if (may_go_on && !has_positive(multipliers_) && !is_restoring_) {
    const std::size_t cost = 1 + (area().dim() - 1) / area().task().workers;
    if (const auto length = line_.better(kWorthATrial / static_cast<double>(cost))) {
      if (Matrix points = try_lengths(*length, true); points.rows() > 0) return points;
    }
  }
  return accept();
}

Matrix Sqp::accept() {
  reach_ = std::max(kReachGrowth * area().extent(centre_.x, program_.move_of(step_)), reach_ / 2);
  step_length_ = norm(step_);
  centre_ = std::exchange(next_, {});
  if (!is_restoring_) note_step(merit(centre_.energy(), excess_at(centre_)), line_.decrease());
  return blocked_.x.empty() ? measure() : check_cliff(centre_, blocked_);
}

/// The model is wrong. The first remedy is a new probe, a new Hessian and central differences. The
/// second is longer differences, for noise that the probe could not show.
Matrix Sqp::after_failure() {
  // If the last step all but reached the minimum, the differences after it were too long.
  const double fitting =
      std::max(kLongestDifferencePerStep * norm(direction_), 2 * std::sqrt(noise()));
  if (!is_restoring_ && failures_ == 0 && kDifferenceShare * step_length_ > fitting) {
    step_length_ = norm(direction_);
    return measure();
  }
  if (++failures_ > kMostFailures) return {};
  if (failures_ > 1) return measure();
  start_afresh();
  return check_precision(centre_);
}

void Sqp::method_state(const Fields& fields) {
  fields("stage", stage_);
  fields("centre", centre_);
  fields("differences", differences_);
  fields("program", program_);
  fields("is_new", is_new_);
  fields("failures", failures_);
  fields("multipliers", multipliers_);
  fields("penalties", penalties_);
  fields("direction", direction_);
  fields("correction", correction_);
  fields("is_restoring", is_restoring_);
  fields("size", size_);
  fields("reach", reach_);
  fields("line", line_);
  fields("trial_steps", trial_steps_);
  fields("trial_lengths", trial_lengths_);
  fields("corrections", corrections_);
  fields("correctable", correctable_);
  fields("blocked", blocked_);
  fields("surprise", surprise_);
  fields("next", next_);
  fields("step", step_);
  fields("step_length", step_length_);
}

}  // namespace kbo::models
