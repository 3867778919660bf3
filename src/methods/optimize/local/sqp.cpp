#include "methods/optimize/local/sqp.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace kbo {
namespace {

// These were tuned on the suites of docs/comparison.md.

/// Powell keeps a penalty at its multiplier or above; this leaves a margin.
constexpr double kPenaltyAboveMultiplier = 1.2;

/// An inequality without a multiplier has this share of the one that would stop a descent.
constexpr double kSlackPenalty = 0.3;
/// A gain below this share of the value, or below the noise, is none. So many of those are clear.
constexpr double kLeastTolerance = 1e-12;
constexpr double kClearGain = 100;

/// Differences were too long if they exceed this share of the next step.
constexpr double kLongestDifferencePerStep = 0.1;
/// A line's first trial is at most this many times as long as the previous step.
constexpr double kReachGrowth = 4;

/// A violation that a step cannot lower by this share is at a local minimum.
constexpr double kLeastRestoring = 1e-3;
constexpr std::int64_t kMostFailures = 2;

bool has_positive(ConstRow row) {
  return std::ranges::any_of(row, [](double entry) { return entry > 0.0; });
}

}  // namespace

void Sqp::reset(double first_step) {
  reach_ = first_step;
  failures_ = 0;
  program_.laws() = {};
  forget_hessian();
}

void Sqp::forget_hessian() {
  const GoalShape& goal = region().problem().goal;
  program_.reset(region().scales());
  is_hessian_new_ = true;
  multipliers_ = penalties_ = Vector(goal.inequalities + 2 * goal.equalities);
  bends_ = Vector(goal.inequalities);
  step_.clear();
  is_checking_ = false;
}

Task<bool> Sqp::iterate(Context& c) {
  if (is_hessian_new_) value_size_ = std::abs(centre().value);
  co_await update_program(c);

  // Solve the quadratic program for a direction.
  value_size_ = std::abs(centre().value);
  const Vector excess = excess_at(centre());
  const std::optional<Direction> direction = choose_direction(excess);
  if (!direction) co_return co_await recover_from_failure(c);

  // Stop if it promises no decrease of the merit.
  Vector expected = times(program_.normals(), direction->step);
  add(expected, 1.0, excess);
  const double merit = direction->merit(centre().value, excess);
  const double promised = direction->merit(0.0, excess) -
                          direction->merit(dot(program_.gradient(), direction->step), expected);
  if (direction->is_restoring && !(promised > kLeastRestoring * merit)) {
    co_return co_await recover_from_failure(c);
  }
  const Vector move = program_.move_of(direction->step);
  const bool is_negligible = !(promised > value_noise()) || region().swallows(centre().x, move);
  const double tolerance = std::max(relative_noise(), kLeastTolerance) * value_size_;
  const bool is_local = c.setup().settings.local;
  const bool is_small =
      promised <= tolerance || (is_local && region().extent(centre().x, move) < 1e-9);
  // The centre may be infeasible by a rounding, beside a feasible point that is as good.
  const bool is_met =
      !has_positive(excess) || (!direction->is_restoring && best_score().is_feasible() &&
                                std::abs(best_score().energy - merit) <= 10 * tolerance);
  if (is_met && (is_local || !excess.empty() ? is_small : is_negligible)) co_return settle(c);
  if (is_met && is_negligible && !is_local) co_return false;

  // Search along it.
  LineState line{*direction, LineSearch(merit, -promised)};
  co_await search_line(c, line, std::min(1.0, reach_ / region().extent(centre().x, move)));
  if (!line.search.has_decrease()) {
    if (is_met && promised <= kClearGain * tolerance && (is_checking_ || !is_local))
      co_return settle(c);
    // If the last step all but reached the minimum, the differences after it were too long.
    const double length = norm(direction->step);
    const double fitting =
        std::max(kLongestDifferencePerStep * length, 2 * std::sqrt(value_noise()));
    const double used =
        (seats().has_curvature ? kCurvatureDifferencePerStep : kDifferencePerStep) * step_length_;
    const bool were_too_long = failures_ == 0 && used > fitting;
    const bool may_check = is_local && !is_checking_ && is_met;
    if (direction->is_restoring || !(were_too_long || may_check)) {
      co_return co_await recover_from_failure(c);
    }
    is_checking_ = is_checking_ || !were_too_long;
    step_length_ = length;
    co_return true;
  }

  // Move to its best point.
  const double extent = region().extent(centre().x, program_.move_of(line.best.step));
  reach_ = std::max(kReachGrowth * extent, reach_ / 2);
  step_length_ = norm(line.best.step);
  program_.carry(centre().x, line.best.sample.x);
  move_to(std::move(line.best.sample));
  if (line.search.decrease() > kClearGain * tolerance) is_checking_ = false;
  if (!direction->is_restoring) {
    step_ = std::move(line.best.step);
    note_gain(direction->merit(centre().value, excess_at(centre())), line.search.decrease());
  }
  if (!line.blocked.x.empty()) co_await check_for_hidden_bound(c, line.blocked);
  co_return true;
}

/// Also sets the multipliers, and penalties for which the direction lowers the merit.
std::optional<Sqp::Direction> Sqp::choose_direction(ConstRow excess) {
  if (auto found = program_.solve(region(), centre().x, excess, 1.0)) {
    for (std::size_t j = 0; j < excess.size(); ++j) {
      multipliers_[j] = found->multipliers[j];
      const double needed = kPenaltyAboveMultiplier * multipliers_[j];
      penalties_[j] = std::max(needed, (penalties_[j] + needed) / 2);
    }
    Direction direction{.step = std::move(found->point), .penalties = penalties_};
    // An inequality that the tangents leave slack has no multiplier, but it is not free to break.
    for (std::size_t j = 0; j < excess.size(); ++j) {
      const double least = kSlackPenalty * norm(program_.gradient()) / norm(program_.normals()[j]);
      if (multipliers_[j] == 0.0 && excess[j] < 0.0 && std::isfinite(least))
        direction.penalties[j] = std::max(penalties_[j], least);
    }
    if (!has_positive(excess)) return direction;
    if (auto least = program_.solve(region(), centre().x, excess, 0.0)) {
      direction.to_feasible = std::move(least->point);
    }
    return direction;
  }

  // The tangents conflict. The merit is then the distance to the broken ones.
  multipliers_ = penalties_ = Vector(excess.size());
  auto step = program_.restore(region(), centre().x, excess);
  if (!step) return std::nullopt;
  Direction direction{.step = std::move(*step), .is_restoring = true};
  for (std::size_t j = 0; j < excess.size(); ++j) {
    const double length = norm(program_.normals()[j]);
    direction.penalties.push_back(length > 0.0 ? 1 / length : 0.0);
  }
  return direction;
}

double Sqp::Direction::merit(double value, ConstRow excess) const {
  double sum = is_restoring ? 0.0 : value;
  for (std::size_t j = 0; j < excess.size(); ++j) {
    const double term = penalties[j] * std::max(excess[j], 0.0);
    sum += is_restoring ? term * term : term;
  }
  return is_restoring ? std::sqrt(sum) : sum;
}

/// The model is wrong. The first remedy is a new noise estimate, a new Hessian and central
/// differences. The second is longer differences, for noise that the probe could not show. Returns
/// false if both have been tried.
Task<bool> Sqp::recover_from_failure(Context& c) {
  if (++failures_ == 1) {
    forget_hessian();
    co_await probe_noise(c);
  }
  co_return failures_ <= kMostFailures;
}

/// For a feasible centre from which the program sees no gain. Returns whether the search goes on,
/// to check that with measured curvatures.
bool Sqp::settle(const Context& c) {
  // In a corner of the tangents, even a far softer Hessian leads nowhere.
  constexpr double kFarBolder = 1e6;
  const auto bolder = program_.solve(region(), centre().x, excess_at(centre()), kFarBolder);
  const bool is_in_corner =
      bolder &&
      std::ranges::count_if(bolder->multipliers, [](double each) { return each > 0.0; }) >=
          std::ssize(centre().x) &&
      !(-dot(program_.gradient(), bolder->point) >
        std::max(3 * relative_noise(), kLeastTolerance) * value_size_);
  if (is_checking_ || is_in_corner) {
    note_convergence();
    return false;
  }
  is_checking_ = c.setup().settings.local;
  return is_checking_;
}

bool Sqp::is_feasible(const Sample& sample) const { return !has_positive(excess_at(sample)); }

bool Sqp::has_active_constraint() const { return has_positive(multipliers_); }

/// The relative error that the outputs are taken to have.
double Sqp::assumed_noise() const {
  return std::max(relative_noise(), failures_ > 1 ? NoiseProbe::kPrinted : 0.0);
}

void Sqp::state(const Fields& fields) {
  LocalSearch::state(fields);
  fields("program", program_);
  fields("is_hessian_new", is_hessian_new_);
  fields("is_checking", is_checking_);
  fields("bends", bends_);
  fields("multipliers", multipliers_);
  fields("penalties", penalties_);
  fields("step", step_);
  fields("step_length", step_length_);
  fields("reach", reach_);
  fields("value_size", value_size_);
  fields("failures", failures_);
}

}  // namespace kbo
