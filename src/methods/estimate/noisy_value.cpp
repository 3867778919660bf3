#include "methods/estimate/noisy_value.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "engine/outcome.hpp"
#include "methods/estimate/fit_report.hpp"

namespace kbo {
namespace {

/// Two thirds of the repeats go into the estimate. With 32 normal values, two standard errors
/// cover 94.6%.
constexpr std::int64_t kFewestRepeats = 48;
constexpr std::int64_t kMostRepeats = 400;
/// With fewer values than this, they cover less than 92%.
constexpr std::int64_t kFewestTrusted = 10;
/// Bounds the memory of a batch.
constexpr std::int64_t kMostNumbersAtOnce = 20'000'000;

std::int64_t repeats_for(std::int64_t budget) {
  return std::clamp(budget / 10, kFewestRepeats, kMostRepeats);
}

/// Welford's running mean and variance. The mean of equal numbers is exactly that number.
class Average {
 public:
  void add(double number) {
    const double shift = number - mean_;
    count_ += 1.0;
    mean_ += shift / count_;
    squares_ += shift * (number - mean_);
  }

  [[nodiscard]] double mean() const { return mean_; }
  /// NaN for a single number.
  [[nodiscard]] double error() const { return std::sqrt(squares_ / (count_ - 1) / count_); }

 private:
  double count_ = 0.0;
  double mean_ = 0.0;
  double squares_ = 0.0;
};

void add_each(std::vector<Average>& averages, const Block& numbers, std::size_t lane) {
  averages.resize(numbers.dim);
  for (std::size_t i = 0; i < numbers.dim; ++i) averages[i].add(numbers.row(i)[lane]);
}

std::vector<double> means_of(const std::vector<Average>& averages) {
  std::vector<double> means(averages.size());
  std::ranges::transform(averages, means.begin(), &Average::mean);
  return means;
}

/// The evaluations of one point that gave a value.
struct Repeats {
  void add(const Results& results, std::size_t lane) {
    if (!results.score(lane).has_value()) return;
    ++count;
    energy.add(results.energies[lane]);
    add_each(outputs, results.outputs, lane);
    add_each(constraints, results.constraints, lane);
    add_each(residuals, results.misfits, lane);
  }

  /// Positive where the mean breaks the constraint.
  [[nodiscard]] double excess(const GoalShape& goal, std::size_t j) const {
    return goal.excess(j, constraints[j].mean());
  }

  /// In the constraints' own units.
  [[nodiscard]] double missed_by(const GoalShape& goal) const {
    double sum = 0.0;
    for (std::size_t j = 0; j < constraints.size(); ++j) sum += std::max(excess(goal, j), 0.0);
    return sum;
  }

  [[nodiscard]] Score score(const GoalShape& goal) const {
    if (count == 0) return {};
    Score score{energy.mean(), 0.0};
    for (std::size_t j = 0; j < constraints.size(); ++j) {
      score.violation += std::max(excess(goal, j), 0.0) / goal.size_of(j);
    }
    return score;
  }

  std::vector<double> point{};
  std::int64_t count = 0;
  Average energy{};
  std::vector<Average> outputs{};
  std::vector<Average> constraints{};
  std::vector<Average> residuals{};
};

/// Evaluates each of the points so many times, in turns.
Task<> repeat_each(Context& c, std::span<Repeats> points, std::int64_t times) {
  const std::size_t residuals = c.setup().goal.residuals;
  const auto numbers = static_cast<std::int64_t>(points.size() * (c.setup().dim() + residuals));
  const std::int64_t most_at_once = std::max<std::int64_t>(kMostNumbersAtOnce / numbers, 1);
  for (; times > 0; times -= most_at_once) {
    Matrix batch;
    for (std::int64_t turn = 0; turn < std::min(times, most_at_once); ++turn) {
      for (const Repeats& each : points) batch.append(each.point);
    }
    const Need need = residuals > 0 ? Need::residuals : Need::scores;
    const Results results = co_await c.evaluate(batch, need);
    for (std::size_t lane = 0; lane < results.size(); ++lane) {
      points[lane % points.size()].add(results, lane);
    }
  }
}

class NoisyValue final : public Algorithm {
 public:
  NoisyValue(const Setup& setup, ChosenPoint announced)
      : settings_(&setup.settings), goal_(setup.goal), announced_(std::move(announced)) {}

  [[nodiscard]] std::int64_t reserve(std::int64_t budget) const override {
    return std::min(budget / 3, repeats_for(budget));
  }

  Task<bool> step(Context& c) override {
    const Outcome so_far = c.outcome_so_far();
    if (!std::isfinite(so_far.best_value)) co_return false;
    const std::int64_t budget = settings_->max_evaluations.value_or(so_far.evaluations);
    const std::int64_t repeats = std::min(c.evaluations_left(), repeats_for(budget));

    // A third of the repeats choose the point. A tie goes to the best point seen, which is known to
    // have a value.
    const std::int64_t pairs = so_far.consensus_point == so_far.best_point ? 0 : repeats / 6;
    std::array<Repeats, 2> rivals;
    rivals[0].point = so_far.consensus_point;
    rivals[1].point = so_far.best_point;
    co_await repeat_each(c, rivals, pairs);
    chosen_.point = rivals[rivals[0].score(goal_) < rivals[1].score(goal_) ? 0 : 1].point;
    announced_.choose(chosen_.point);

    // The winner's values were chosen for being low, so its mean comes from new ones.
    co_await repeat_each(c, std::span(&chosen_, 1), repeats - 2 * pairs);
    co_return false;
  }

  void report(Outcome& outcome) const override {
    report_value_error(outcome.report, kNoFigure);
    if (!std::isfinite(outcome.best_value)) return;
    if (chosen_.count == 0) {
      outcome.warnings.push_back(
          {"noisy-value",
           "no fresh evaluation gave a value before the run ended, so the best value is the "
           "luckiest one seen and promises too much"});
      return;
    }
    const Score score = chosen_.score(goal_);
    outcome.best_point = chosen_.point;
    outcome.best_value = settings_->maximize ? -score.energy : score.energy;
    report_value_error(outcome.report, chosen_.energy.error());
    outcome.best_outputs = means_of(chosen_.outputs);
    if (goal_.constraints() > 0) outcome.violation = chosen_.missed_by(goal_);
    if (goal_.residuals > 0) report_fit(outcome.report, {.residuals = means_of(chosen_.residuals)});
    add_doubts(outcome);
  }

 private:
  void add_doubts(Outcome& outcome) const {
    if (chosen_.count < kFewestTrusted) {
      outcome.warnings.push_back(
          {"noisy-value", fmt::format("the best value rests on {} fresh evaluation{}, too few to "
                                      "know its error well; allow more evaluations",
                                      chosen_.count, chosen_.count == 1 ? "" : "s")});
    }
    const double sign = settings_->maximize ? -1.0 : 1.0;
    if (outcome.stop_reason == StopReason::target && settings_->target &&
        sign * outcome.best_value > sign * *settings_->target) {
      outcome.warnings.push_back(
          {"noisy-target",
           "one lucky value reached the target and ended the search, but the mean "
           "does not reach it; use a budget in place of a target"});
    }
    for (std::size_t j = 0; j < chosen_.constraints.size(); ++j) {
      if (!(std::abs(chosen_.excess(goal_, j)) < 2 * chosen_.constraints[j].error())) continue;
      outcome.warnings.push_back(
          {"noisy-constraint",
           "a constraint's mean is within two standard errors of its limit, so "
           "the point may or may not be feasible; give the limit a margin"});
      return;
    }
  }

  const Settings* settings_;
  GoalShape goal_;
  ChosenPoint announced_;
  Repeats chosen_;
};

}  // namespace

std::unique_ptr<Algorithm> make_noisy_value(const Setup& setup, ChosenPoint chosen) {
  return std::make_unique<NoisyValue>(setup, std::move(chosen));
}

}  // namespace kbo
