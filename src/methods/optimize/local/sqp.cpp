#include "methods/optimize/local/sqp.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

namespace kbo {
namespace {

/// Powell's damping: an update leaves a curvature at least this share of what it was.
constexpr double kDampedCurvature = 0.2;

// The rest were tuned on the suites of docs/comparison.md.

/// In place of Powell's share, where no constraint is active and the objective is convex.
constexpr double kLeastCurvature = 1e-4;
/// Powell keeps a penalty at its multiplier or above; this leaves a margin.
constexpr double kPenaltyAboveMultiplier = 1.2;

/// The first differences in units of the scales, and the later as a share of the last step. They
/// were too long if they exceed the third share of the next step.
constexpr double kFirstDifference = 1e-6;
constexpr double kDifferencePerStep = 3e-4;
constexpr double kLongestDifferencePerStep = 0.1;
/// The length of the first model's steepest descent, in first steps, without and with constraints.
constexpr double kFreeBoldness = 3;
constexpr double kConstrainedBoldness = 10;
/// A line's first trial is at most this many times as long as the previous step.
constexpr double kReachGrowth = 4;

/// Spare workers try these multiples of a length: around it, or below one that was too long.
constexpr std::array kLengthsAround = {1.0, 0.4, 2.5, 0.1, 0.7, 1.5, 6.0, 0.02};
constexpr std::array kLengthsBelow = {1.0, 0.4, 0.16, 0.064, 0.026, 0.01, 0.004, 0.0016};
/// After a decrease, another trial is made if it promises this share of what the line has gained,
/// divided by the cost of the next differences.
constexpr double kWorthATrial = 0.05;
constexpr std::size_t kMostLineTrials = 12;
/// A trial beyond the full step must differ from the best by this share of the full step.
constexpr double kLeastNovelty = 0.01;

constexpr int kMostCorrections = 3;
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

void Sqp::reset(double first_step) {
  reach_ = first_step;
  failures_ = 0;
  forget_hessian();
}

void Sqp::forget_hessian() {
  const GoalShape& goal = region().problem().goal;
  program_.reset(region().scales());
  is_hessian_new_ = true;
  multipliers_ = penalties_ = Vector(goal.inequalities + 2 * goal.equalities);
  step_.clear();
}

Task<bool> Sqp::iterate(Context& c) {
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
  if (is_negligible && !has_positive(excess)) co_return false;

  // Search along it.
  LineState line{*direction, LineSearch(merit, -promised)};
  co_await search_line(c, line, std::min(1.0, reach_ / region().extent(centre().x, move)));
  if (!line.search.has_decrease()) {
    // If the last step all but reached the minimum, the differences after it were too long.
    const double length = norm(direction->step);
    const double fitting =
        std::max(kLongestDifferencePerStep * length, 2 * std::sqrt(value_noise()));
    if (direction->is_restoring || failures_ > 0 || kDifferencePerStep * step_length_ <= fitting) {
      co_return co_await recover_from_failure(c);
    }
    step_length_ = length;
    co_return true;
  }

  // Move to its best point.
  const double extent = region().extent(centre().x, program_.move_of(line.best.step));
  reach_ = std::max(kReachGrowth * extent, reach_ / 2);
  step_length_ = norm(line.best.step);
  move_to(std::move(line.best.sample));
  if (!direction->is_restoring) {
    step_ = std::move(line.best.step);
    note_gain(direction->merit(centre().value, excess_at(centre())), line.search.decrease());
  }
  if (!line.blocked.x.empty()) co_await check_for_hidden_bound(c, line.blocked);
  co_return true;
}

/// Measures the slopes at the centre, and lets the Hessian learn from how they have changed.
Task<> Sqp::update_program(Context& c) {
  FiniteDifferences differences = differences_at(centre().x, step_length_);
  // Along a conjugate direction the curvature is 1.
  const double curvature = is_hessian_new_ ? 0.0 : 1.0;
  const Matrix slopes = co_await measure_slopes(c, differences, curvature);
  const Vector before = step_.empty() ? Vector() : program_.lagrangian_gradient(multipliers_);
  program_.set_slopes(region().problem().goal, slopes);

  if (std::exchange(is_hessian_new_, false)) {
    const double wanted = reach_ * (multipliers_.empty() ? kFreeBoldness : kConstrainedBoldness);
    const double factor = std::sqrt(wanted / norm(program_.gradient()));
    if (std::isnormal(factor)) program_.lengthen(factor);
    step_length_ = norm(program_.gradient());
  } else if (!step_.empty()) {
    Vector change = minus(program_.lagrangian_gradient(multipliers_), before);
    const bool is_damped = has_positive(multipliers_) || dot(step_, change) <= 0.0;
    program_.update_hessian(std::exchange(step_, {}), std::move(change),
                            is_damped ? kDampedCurvature : kLeastCurvature);
  }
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

// The line search.

Task<> Sqp::search_line(Context& c, LineState& line, double first_length) {
  std::vector<LineTrial> trials = trials_at(line, first_length, kLengthsAround);
  while (!trials.empty()) {
    const Vector merits = co_await evaluate_trials(c, line, trials);
    const bool keeps_first =
        !line.search.has_decrease() && prefers_first(line.search.level(), merits);
    if (keeps_first) trials.resize(1);
    for (std::size_t t = 0; t < trials.size(); ++t) {
      watch_for_jump(line, trials[t]);
      if (line.search.add(trials[t].length, merits[t])) line.best = trials[t];
    }
    if (keeps_first && !has_positive(excess_at(line.best.sample))) break;
    trials = next_trials(line, trials[0]);
  }
}

/// Returns their merits. Spare workers take the differences at the first, in case it is accepted.
Task<Vector> Sqp::evaluate_trials(Context& c, const LineState& line,
                                  std::vector<LineTrial>& trials) {
  Matrix points;
  for (const LineTrial& trial : trials) points.append(trial.sample.x);
  Matrix speculative;
  if (can_speculate()) {
    speculative = differences_at(points[0], norm(trials[0].step)).plan_missing().points;
  }
  std::vector<Sample> samples = co_await evaluate(c, points, speculative);
  Vector merits(trials.size(), kInfinity);
  for (std::size_t t = 0; t < trials.size(); ++t) {
    const Sample& sample = trials[t].sample = std::move(samples[t]);
    if (!sample.has_failed()) merits[t] = line.direction.merit(sample.value, excess_at(sample));
  }
  co_return merits;
}

/// None if the line search should end.
std::vector<Sqp::LineTrial> Sqp::next_trials(LineState& line, const LineTrial& latest) const {
  const bool is_restoring = line.direction.is_restoring;
  if (latest.length == 1.0 && !latest.sample.has_failed() && !is_restoring) {
    if (auto corrected = second_order_correction(line, latest)) return {std::move(*corrected)};
  }
  if (line.search.trials() >= kMostLineTrials + trials_at_once()) return {};
  if (!line.search.has_decrease()) {
    const std::optional<double> shorter = line.search.shorter(is_restoring ? 0.0 : value_noise());
    return shorter ? trials_at(line, *shorter, kLengthsBelow) : std::vector<LineTrial>();
  }
  if (has_positive(multipliers_) || is_restoring) return {};
  const std::size_t cost = 1 + (region().dim() - 1) / region().problem().workers;
  const std::optional<double> better = line.search.better(kWorthATrial / static_cast<double>(cost));
  return better ? trials_at(line, *better, kLengthsAround) : std::vector<LineTrial>();
}

/// A trial for each worker, at `length` times the first of these factors.
std::vector<Sqp::LineTrial> Sqp::trials_at(const LineState& line, double length,
                                           ConstRow factors) const {
  const Direction& direction = line.direction;
  std::vector<LineTrial> trials;
  for (const double factor : factors.first(trials_at_once())) {
    const double tried = length * factor;
    if (tried <= 1.0) {
      // A short step gives up more of the descent than of the return to the constraints.
      Vector step = scaled(direction.step, tried);
      if (!direction.to_feasible.empty()) {
        add(step, std::sqrt(std::sqrt(tried)) - tried, direction.to_feasible);
      }
      trials.push_back(trial_of(tried, std::move(step)));
    } else if (auto bolder = program_.solve(region(), centre().x, excess_at(centre()), tried)) {
      // Past the full step the path bends along the faces that it meets, and ends in a corner.
      const Vector& known = line.search.has_decrease() ? line.best.step : direction.step;
      if (norm(minus(bolder->point, known)) > kLeastNovelty * norm(direction.step)) {
        trials.push_back(trial_of(tried, std::move(bolder->point)));
      }
    }
  }
  return trials;
}

/// For a full step that breaks a constraint: the program again, with the errors that its tangents
/// made there. It aims a little inside, so that the iterates become feasible and not only nearly
/// so.
std::optional<Sqp::LineTrial> Sqp::second_order_correction(LineState& line,
                                                           const LineTrial& full) const {
  const Matrix& normals = program_.normals();
  const Vector excess = excess_at(full.sample);
  double furthest = 0.0;
  for (std::size_t j = 0; j < excess.size(); ++j) {
    if (excess[j] > 0.0) furthest = std::max(furthest, excess[j] / norm(normals[j]));
  }
  if (furthest == 0.0 || line.corrections >= kMostCorrections || !(furthest < line.correctable)) {
    return std::nullopt;
  }
  line.correctable = furthest / 2;
  const double round = ++line.corrections;

  const GoalShape& goal = region().problem().goal;
  Vector resolutions(region().dim());
  for (std::size_t i = 0; i < resolutions.size(); ++i) {
    resolutions[i] = region().resolution(centre().x, program_.basis()[i]);
  }
  Vector shifted = minus(excess, times(normals, full.step));
  for (std::size_t j = 0; j < excess.size(); ++j) {
    double rounding = 0.0;
    for (std::size_t i = 0; i < resolutions.size(); ++i) {
      rounding += std::abs(normals[j][i]) * resolutions[i];
    }
    const double margin =
        kOwnMargin * round * std::max(excess[j], 0.0) +
        std::max(kCommonMargin * furthest * norm(normals[j]), 4 * round * rounding);
    const std::size_t row = (j + goal.inequalities) / 2;
    shifted[j] += j < goal.inequalities ? margin : std::min(margin, goal.tolerance_of(row));
  }
  auto corrected = program_.solve(region(), centre().x, shifted, 1.0);
  if (!corrected) return std::nullopt;

  // A correction that is longer than the step is not of second order, unless both are rounding.
  constexpr double kRoundingSlack = 1e-3;
  const Vector change = minus(corrected->point, full.step);
  if (norm(change) > norm(full.step) &&
      !region().swallows(centre().x, scaled(program_.move_of(change), kRoundingSlack))) {
    return std::nullopt;
  }
  return trial_of(1.0, std::move(corrected->point));
}

Sqp::LineTrial Sqp::trial_of(double length, Vector step) const {
  region().repair(centre().x, program_.basis(), step);
  Sample sample{region().moved(centre().x, program_.move_of(step))};
  return {length, std::move(step), std::move(sample)};
}

/// While a line backtracks, the tangent's error falls with the length, unless the objective jumps.
void Sqp::watch_for_jump(LineState& line, const LineTrial& trial) const {
  constexpr double kLeastKept = 0.8;
  constexpr double kLeastJumpInNoises = 100;
  if (line.search.has_decrease() || !(trial.length < line.search.shortest())) return;
  const double expected = dot(program_.gradient(), trial.step);
  const double surprise = trial.sample.value - centre().value - expected;
  const double earlier = std::exchange(line.surprise, surprise);
  if (earlier > 0.0 && surprise >= kLeastKept * earlier &&
      surprise > 2 * std::abs(expected) + kLeastJumpInNoises * value_noise()) {
    line.blocked = trial.sample;
  }
}

// Differences and noise.

FiniteDifferences Sqp::differences_at(ConstRow x, double step_length) const {
  // Where the curvature is 1, twice the root of the noise balances truncation against rounding.
  const double step =
      is_hessian_new_ ? std::max(kFirstDifference, std::sqrt(assumed_noise()))
                      : std::max(kDifferencePerStep * step_length, 2 * std::sqrt(value_noise()));
  // Noisy constraints need long differences, and their own curvature is not known.
  const bool are_constraints_noisy = relative_noise() > NoiseProbe::kExact && !multipliers_.empty();
  return {
      region(), x, program_.basis(), Vector(region().dim(), step),
      are_constraints_noisy || failures_ > 0 ? DifferenceOrder::second : DifferenceOrder::first};
}

Vector Sqp::excess_at(const Sample& sample) const {
  return excesses(region().problem().goal, sample);
}

/// The relative error that the outputs are taken to have.
double Sqp::assumed_noise() const {
  return std::max(relative_noise(), failures_ > 1 ? NoiseProbe::kPrinted : 0.0);
}

void Sqp::state(const Fields& fields) {
  LocalSearch::state(fields);
  fields("program", program_);
  fields("is_hessian_new", is_hessian_new_);
  fields("multipliers", multipliers_);
  fields("penalties", penalties_);
  fields("step", step_);
  fields("step_length", step_length_);
  fields("reach", reach_);
  fields("value_size", value_size_);
  fields("failures", failures_);
}

}  // namespace kbo
