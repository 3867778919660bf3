// SQP's search along one direction. The constants were tuned on the suites of docs/comparison.md.
#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "methods/optimize/local/sqp.hpp"

namespace kbo {
namespace {

/// Spare workers try these multiples of a length: around it, or below one that was too long.
constexpr std::array kLengthsAround = {1.0, 0.4,  2.5, 0.1,   0.7,  1.5, 6.0,  0.02,
                                       0.2, 15.0, 4.0, 0.004, 0.55, 1.2, 50.0, 0.85};
constexpr std::array kLengthsBelow = {1.0,  0.4,  0.16, 0.064, 0.026, 0.01, 0.004, 0.0016,
                                      6e-4, 2e-4, 6e-5, 2e-5,  0.65,  0.25, 0.1,   1.5};
/// They also try the full step with these multiples of the expected errors of the tangents.
constexpr std::array kBackOffs = {3.0, 10.0};
/// A trial whose differences are at hand is taken if it has this share of the best decrease.
constexpr double kShareOfBestTrial = 0.5;
constexpr double kLaterShareOfBestTrial = 0.2;
/// Below this share of the value, a decrease may be the last, and so its point must be feasible.
constexpr double kLastDecrease = 1e-9;
/// After a decrease, another trial is made if it promises this share of what the line has gained,
/// divided by the cost of the next differences.
constexpr double kWorthATrial = 0.05;
constexpr std::size_t kMostLineTrials = 12;
constexpr int kMostLineRounds = 14;
/// A trial beyond the full step must differ from the best by this share of the full step.
constexpr double kLeastNovelty = 0.01;

constexpr int kMostCorrections = 3;
/// A correction aims inside a broken inequality by this share of its excess, and inside every
/// inequality by this share of the greatest distance.
constexpr double kOwnMargin = 0.1;
constexpr double kCommonMargin = 1e-3;

}  // namespace

Task<> Sqp::search_line(Context& c, LineState& line, double first_length) {
  std::vector<LineTrial> trials;
  const auto add_backed_off = [&](double share) {
    if (first_length < 1.0 || trials.size() == seats().trials) return;
    if (auto trial = backed_off(line.direction, share)) trials.push_back(std::move(*trial));
  };
  add_backed_off(1.0);
  if (seats().trials > 2 * kBackOffs.size()) {
    add_trials(trials, line, first_length,
               std::span(kLengthsAround).subspan(trials.size(), 2 - trials.size()));
    std::ranges::for_each(kBackOffs, add_backed_off);
    add_trials(trials, line, first_length, std::span(kLengthsAround).subspan(2));
  } else {
    add_trials(trials, line, first_length, std::span(kLengthsAround).subspan(trials.size()));
  }
  while (!trials.empty()) {
    const Vector merits = co_await evaluate_trials(c, line, trials);
    const double level = line.search.level();
    const double most = std::max(level - std::ranges::min(merits), line.search.decrease());
    const ConstRow prepared = ConstRow(merits).first(std::min(merits.size(), seats().stencils));
    const auto lowest = std::ranges::min_element(prepared);
    const double share = line.rounds == 1 ? kShareOfBestTrial : kLaterShareOfBestTrial;
    const bool is_ready = !prepared.empty() && *lowest < level && level - *lowest >= share * most;
    if (is_ready) {
      const auto t = static_cast<std::size_t>(lowest - prepared.begin());
      line.search = line.search.only(trials[t].length, merits[t]);
      line.best = trials[t];
      // The next step corrects what this one leaves, unless there is too little left to gain.
      if (is_feasible(line.best.sample) || line.search.decrease() > kLastDecrease * value_size_)
        break;
      trials = next_trials(line, trials[t]);
      continue;
    }
    for (std::size_t t = 0; t < trials.size(); ++t) {
      watch_for_jump(line, trials[t]);
      if (line.search.add(trials[t].length, merits[t])) line.best = trials[t];
    }
    trials = next_trials(line, trials[0]);
  }
}

/// Returns their merits. Spare workers take the differences at the first, in case one is accepted.
Task<Vector> Sqp::evaluate_trials(Context& c, LineState& line, std::vector<LineTrial>& trials) {
  Matrix points;
  Matrix speculative;
  for (const LineTrial& trial : trials) {
    if (points.rows() < seats().stencils) {
      const Matrix stencil = stencil_at(trial.sample.x, norm(trial.step));
      for (std::size_t i = 0; i < stencil.rows(); ++i) speculative.append(stencil[i]);
    }
    points.append(trial.sample.x);
  }
  std::vector<Sample> samples = co_await evaluate(c, points, speculative);
  Vector merits(trials.size(), kInfinity);
  for (std::size_t t = 0; t < trials.size(); ++t) {
    const Sample& sample = trials[t].sample = std::move(samples[t]);
    if (!sample.has_failed()) merits[t] = line.direction.merit(sample.value, excess_at(sample));
  }
  if (line.rounds++ == 0 && !trials[0].sample.has_failed() && !bends_.empty()) {
    const Vector& step = trials[0].step;
    const Vector errors = minus(minus(excess_at(trials[0].sample), excess_at(centre())),
                                times(program_.normals(), step));
    const double square = dot(step, step);
    for (std::size_t j = 0; j < bends_.size() && square > 0.0; ++j) {
      bends_[j] = std::max(errors[j], 0.0) / square;
    }
  }
  co_return merits;
}

/// None if the line search should end.
std::vector<Sqp::LineTrial> Sqp::next_trials(LineState& line, const LineTrial& latest) const {
  const bool is_restoring = line.direction.is_restoring;
  std::vector<LineTrial> trials;
  if ((latest.length == 1.0 || (latest.length < 1.0 && line.rounds <= line.corrections + 1)) &&
      !latest.sample.has_failed() && !is_restoring) {
    if (auto corrected = second_order_correction(line, latest)) trials.push_back(*corrected);
  }
  if (line.rounds >= kMostLineRounds || line.search.trials() >= kMostLineTrials + seats().trials)
    return trials;
  if (!line.search.has_decrease()) {
    const std::optional<double> shorter = line.search.shorter(is_restoring ? 0.0 : value_noise());
    if (shorter) add_trials(trials, line, *shorter, kLengthsBelow);
    return trials;
  }
  if (!trials.empty() || has_active_constraint() || is_restoring) return trials;
  // A round that also takes the differences costs nothing, once.
  const bool is_free = seats().stencils > 0;
  if (is_free && line.rounds > 1) return trials;
  const std::size_t cost = 1 + (region().dim() - 1) / region().problem().workers;
  const std::optional<double> better =
      line.search.better(is_free ? 0.0 : kWorthATrial / static_cast<double>(cost));
  if (better) add_trials(trials, line, *better, kLengthsAround);
  return trials;
}

/// Fills the round with trials at `length` times these factors.
void Sqp::add_trials(std::vector<LineTrial>& trials, const LineState& line, double length,
                     ConstRow factors) const {
  const Direction& direction = line.direction;
  for (const double factor :
       factors.first(std::min(factors.size(), seats().trials - trials.size()))) {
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
}

/// The full step, held back from each inequality by this share of the error that its tangent is
/// expected to make. Empty if that changes nothing.
std::optional<Sqp::LineTrial> Sqp::backed_off(const Direction& direction, double share) const {
  if (!has_active_constraint() || norm(bends_) == 0.0) return std::nullopt;
  Vector shifted = excess_at(centre());
  add(Row(shifted).first(bends_.size()), share * dot(direction.step, direction.step), bends_);
  auto found = program_.solve(region(), centre().x, shifted, 1.0);
  if (!found) return std::nullopt;
  const double change = norm(minus(found->point, direction.step));
  if (change == 0.0 || change > norm(direction.step) / 2) return std::nullopt;
  return trial_of(1.0, std::move(found->point));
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
  auto corrected = full.length == 1.0 ? program_.solve(region(), centre().x, shifted, 1.0)
                                      : program_.nearest(region(), centre().x, shifted, full.step);
  if (!corrected) return std::nullopt;

  // A correction that is longer than the step is not of second order, unless both are rounding.
  constexpr double kRoundingSlack = 1e-3;
  const Vector change = minus(corrected->point, full.step);
  if (norm(change) > norm(full.step) &&
      !region().swallows(centre().x, scaled(program_.move_of(change), kRoundingSlack))) {
    return std::nullopt;
  }
  return trial_of(full.length, std::move(corrected->point));
}

Sqp::LineTrial Sqp::trial_of(double length, Vector step) const {
  const PowerLaws& laws = program_.laws();
  Vector x = region().moved(centre().x, laws.change_of(centre().x, program_.move_of(step)));
  if (!region().allows(x)) {
    const Matrix basis = laws.carried(program_.basis(), centre().x, x);
    Vector repair(step.size());
    region().repair(x, basis, repair);
    x = region().moved(x, combine(basis, repair));
    add(step, 1.0, repair);
  }
  return {length, std::move(step), {std::move(x)}};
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

}  // namespace kbo
