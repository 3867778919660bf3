#include "methods/estimate/noise_epilogue.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>

#include "methods/estimate/fit_report.hpp"
#include "problem/problem.hpp"

namespace kbo {
namespace {

/// Two thirds go into the estimate. With 32 normal values, two standard errors cover 94.6%.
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

void add_each(std::vector<Average>& averages, const std::vector<double>& numbers) {
  averages.resize(numbers.size());
  for (std::size_t i = 0; i < numbers.size(); ++i) averages[i].add(numbers[i]);
}

std::vector<double> means_of(const std::vector<Average>& averages) {
  std::vector<double> means(averages.size());
  std::ranges::transform(averages, means.begin(), &Average::mean);
  return means;
}

/// The evaluations of one point that gave a value.
struct Repeats {
  void add(const Evaluation& evaluation) {
    if (!evaluation.score.has_value()) return;
    ++count;
    energy.add(evaluation.score.energy);
    add_each(outputs, evaluation.outputs);
    add_each(constraints, evaluation.constraints);
    add_each(residuals, evaluation.residuals);
  }

  /// Positive where the mean breaks the constraint.
  [[nodiscard]] double excess(const GoalShape& goal, std::size_t j) const {
    const double mean = constraints[j].mean();
    return j < goal.inequalities ? mean : std::abs(mean) - goal.tolerance;
  }

  [[nodiscard]] Score score(const GoalShape& goal) const {
    if (count == 0) return {};
    Score score{energy.mean(), 0.0};
    for (std::size_t j = 0; j < constraints.size(); ++j) {
      score.violation += std::max(excess(goal, j), 0.0);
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

class NoiseEpilogue final : public Epilogue {
 public:
  NoiseEpilogue(const Problem& problem, const Settings& settings)
      : settings_(&settings), goal_(problem.goal ? problem.goal->shape() : GoalShape()) {}

  [[nodiscard]] std::int64_t reserve(std::int64_t budget) const override {
    return std::min(budget / 3, repeats_for(budget));
  }

  [[nodiscard]] bool wants_residuals() const override { return goal_.residuals > 0; }

  std::vector<std::vector<double>> ask(const Outcome& so_far,
                                       const std::vector<double>& recommendation,
                                       std::int64_t allowance) override {
    if (!std::isfinite(so_far.best_value)) return {};
    if (rivals_[0].point.empty()) {
      left_ =
          std::min(allowance, repeats_for(settings_->max_evaluations.value_or(so_far.evaluations)));
      rivals_ = {Repeats{recommendation}, Repeats{so_far.best_point}};
      duels_ = recommendation == so_far.best_point ? 0 : left_ / 6;
    }
    const auto width = static_cast<std::int64_t>(recommendation.size() + goal_.residuals);
    const std::int64_t most = std::max<std::int64_t>(kMostNumbersAtOnce / width, 2);
    std::vector<std::vector<double>> points;
    for (; duels_ > 0 && std::ssize(points) + 2 <= most; --duels_) {
      for (const Repeats& rival : rivals_) points.push_back(rival.point);
    }
    if (points.empty()) {
      // Without a duel the point seen is the safe one: it is known to have a value.
      const bool consensus_wins = rivals_[0].score(goal_) < rivals_[1].score(goal_);
      if (chosen_.point.empty()) chosen_.point = rivals_[consensus_wins ? 0 : 1].point;
      points.assign(static_cast<std::size_t>(std::min(left_, most)), chosen_.point);
    }
    left_ -= std::ssize(points);
    return points;
  }

  void tell(const std::vector<Evaluation>& evaluations) override {
    for (std::size_t i = 0; i < evaluations.size(); ++i) {
      (chosen_.point.empty() ? rivals_[i % 2] : chosen_).add(evaluations[i]);
    }
  }

  void report(Outcome& outcome) const override {
    report_value_error(outcome.report, std::numeric_limits<double>::quiet_NaN());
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
    if (goal_.constraints() > 0) outcome.violation = score.violation;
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
  /// The evaluations that it has still to ask for, and the pairs among them that decide the point.
  std::int64_t left_ = 0;
  std::int64_t duels_ = 0;
  /// The consensus, and the best point seen.
  std::array<Repeats, 2> rivals_;
  Repeats chosen_;
};

}  // namespace

std::unique_ptr<Epilogue> make_noise_estimate(const Problem& problem, const Settings& settings) {
  return settings.noisy ? std::make_unique<NoiseEpilogue>(problem, settings) : nullptr;
}

}  // namespace kbo
