#include "methods/optimize/local/precise_jacobian.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace kbo {
namespace {

/// The first step as a share of a parameter's length, and the same if no other step can follow.
constexpr double kFirstStepShare = 1e-3;
constexpr double kOnlyStepShare = 1e-2;
constexpr int kMostAxisRounds = 10;
/// Rounded outputs can agree at two steps by chance, and then seem this many times as precise as
/// they are. Such slopes get one more step, if there are evaluations to spare.
constexpr double kChanceAgreement = 20;
/// Each pass finds a valley's direction more exactly, and so allows a longer step along it.
constexpr int kMostValleyPasses = 3;
/// A valley is worth its own steps if the slope along it is at most this share of its axis's.
constexpr double kNarrowValley = 1e-2;
/// A valley's second step is shorter by this factor, and its slope is kept if it has a smaller
/// error by the same.
constexpr double kValleyFactor = 3.7;

}  // namespace

PreciseJacobian::PreciseJacobian(const FeasibleRegion& region, Vector x, Vector outputs,
                                 std::size_t carried)
    : region_(&region),
      x_(std::move(x)),
      outputs_(std::move(outputs)),
      carried_(carried),
      valley_lengths_(x_.size()) {}

Task<bool> PreciseJacobian::measure(const Evaluate& evaluate, ConstRow lengths, double precision,
                                    std::int64_t allowance) {
  allowance_ = allowance;
  const Matrix axes = Matrix::identity(x_.size());
  const bool has_one_round = allowance < kUsualCost * std::ssize(x_);
  axes_.emplace(*region_, x_, axes,
                scaled(lengths, has_one_round ? kOnlyStepShare : kFirstStepShare),
                DifferenceOrder::second, carried_);
  for (std::size_t i = 0; i < x_.size(); ++i) {
    lines_.push_back({Vector(axes[i].begin(), axes[i].end())});
    keep(i, (*axes_)[i]);
  }
  bool has_checked = false;
  for (int round = 0; round < kMostAxisRounds; ++round) {
    Steps steps = steps_along_axes(precision);
    if (steps.empty() && !has_checked && allowance_ >= kUsualCost * std::ssize(x_)) {
      steps = steps_along_axes(precision / kChanceAgreement);
      has_checked = true;
    }
    const bool took_any = co_await take(evaluate, *axes_, std::move(steps));
    if (!took_any) break;
    for (std::size_t i = 0; i < x_.size(); ++i) keep(i, (*axes_)[i]);
  }
  // The first pass takes every narrow valley, to see how far it runs straight.
  bool had_enough = !is_starved_;
  for (int pass = 0; pass < kMostValleyPasses && !region_->problem().given_step; ++pass) {
    const bool has_gained = co_await measure_valleys(evaluate, pass == 0 ? 0.0 : precision);
    if (!has_gained) break;
  }
  if (had_enough && is_starved_) had_enough = resolution().doubtful(1 / precision).empty();
  solve_for_columns();
  co_return had_enough;
}

/// For the slopes that no second step backs yet. After those, for the slopes whose errors matter.
PreciseJacobian::Steps PreciseJacobian::steps_along_axes(double precision) const {
  Steps steps;
  const auto add_steps = [&](const auto& is_wanted) {
    for (std::size_t i = 0; i < x_.size(); ++i) {
      const std::optional<double> step = (*axes_)[i].next_step();
      if (step && is_wanted(i)) steps.emplace_back(i, *step);
    }
  };
  add_steps([&](std::size_t i) { return !(*axes_)[i].is_confirmed(); });
  const Resolution found = resolution();
  const std::vector<std::size_t> doubtful = found.doubtful(1 / precision);
  add_steps([&](std::size_t i) {
    // The errors add up as squares, so those below a third of the sum hardly count.
    const auto depends_on_it = [&](std::size_t j) {
      const Resolution::Remainder& remainder = found.remainders[j];
      return 3 * std::abs(remainder.weights[i]) * lines_[i].error >
             std::max(precision * remainder.norm, remainder.error / std::sqrt(j + 1));
    };
    return (*axes_)[i].is_confirmed() && std::ranges::any_of(doubtful, depends_on_it);
  });
  return steps;
}

/// Returns whether a slope has become more exact.
Task<bool> PreciseJacobian::measure_valleys(const Evaluate& evaluate, double precision) {
  const Resolution found = resolution();
  std::vector<std::size_t> owners;
  Matrix valleys;
  Steps steps;
  for (const std::size_t i : found.doubtful(1 / precision)) {
    const Resolution::Remainder& remainder = found.remainders[i];
    const double slope = std::max(remainder.norm, remainder.error);
    if (!(slope < kNarrowValley * norm(lines_[i].slope))) continue;
    valleys.append(valley_of(i, remainder));
    steps.emplace_back(owners.size(), step_along(valleys[owners.size()], i, slope));
    owners.push_back(i);
  }
  FiniteDifferences differences(*region_, x_, valleys, Vector(owners.size()),
                                DifferenceOrder::second, carried_);
  co_await take(evaluate, differences, steps);

  // In a curved valley the step shows only the curve, and a second one would be in vain.
  steps.clear();
  for (std::size_t v = 0; v < owners.size(); ++v) {
    const Derivative::Estimate estimate = differences[v].estimate();
    if (estimate.is_useful()) steps.emplace_back(v, estimate.step / kValleyFactor);
  }
  co_await take(evaluate, differences, steps);

  bool has_gained = false;
  for (std::size_t v = 0; v < owners.size(); ++v) {
    const Derivative::Estimate estimate = differences[v].estimate();
    const double error = estimate.error * norm(estimate.slope);
    if (!differences[v].is_confirmed() || !estimate.is_useful()) continue;
    // Together with the others of a straight valley, a parameter can go much further than alone.
    for (std::size_t k = 0; k < x_.size(); ++k) {
      if (valleys[v][k] == 0.0) continue;
      valley_lengths_[k] =
          std::max(valley_lengths_[k], std::abs(valleys[v][k]) * estimate.bending_length);
    }
    if (!(kValleyFactor * error < found.remainders[owners[v]].error)) continue;
    lines_[owners[v]].direction.assign(valleys[v].begin(), valleys[v].end());
    keep(owners[v], differences[v]);
    has_gained = true;
  }
  co_return has_gained;
}

/// Without the lines whose part in it is no more than its error.
Vector PreciseJacobian::valley_of(std::size_t i, const Resolution::Remainder& remainder) const {
  Vector valley(x_.size());
  for (std::size_t k = 0; k < x_.size(); ++k) {
    const double weight = remainder.weights[k];
    if (k == i || std::abs(weight) * norm(lines_[k].slope) > remainder.error) {
      add(valley, weight, lines_[k].direction);
    }
  }
  return valley;
}

/// The step that would change the residuals as much as the step along axis i did. It may move some
/// of the valley's parameters by far more than their scales, but not all.
double PreciseJacobian::step_along(ConstRow valley, std::size_t i, double slope) const {
  double longest = 0.0;
  for (std::size_t k = 0; k < x_.size(); ++k) {
    if (valley[k] == 0.0) continue;
    const double reach = std::max(region_->scales()[k], std::abs(x_[k]));
    longest = std::max(longest, reach / std::abs(valley[k]));
  }
  const Derivative::Estimate axis = (*axes_)[i].estimate();
  return std::min(axis.step * norm(axis.slope) / slope, longest);
}

Task<bool> PreciseJacobian::take(const Evaluate& evaluate, FiniteDifferences& differences,
                                 Steps steps) {
  if (2 * std::ssize(steps) > allowance_) {
    // What is left goes to the worst slopes.
    is_starved_ = true;
    std::ranges::stable_sort(steps, std::greater(), [&](const auto& step) {
      return differences[step.first].estimate().error;
    });
    steps.resize(static_cast<std::size_t>(allowance_ / 2));
  }
  DifferenceRound round;
  for (const auto& [i, step] : steps) differences.plan(i, step, round);
  if (round.stencils.empty()) co_return false;
  const std::vector<Vector> outputs = co_await evaluate(round.points);
  allowance_ -= std::ssize(outputs);
  differences.add_results(round, outputs_, outputs);
  co_return true;
}

void PreciseJacobian::keep(std::size_t i, const Derivative& derivative) {
  const Derivative::Estimate estimate = derivative.estimate();
  Line& line = lines_[i];
  line.slope.assign(estimate.slope.begin(), estimate.slope.end());
  line.error = line.slope.empty() ? 0.0 : estimate.error * norm(line.slope);
  line.slope.resize(residuals().size());
  line.carried = derivative.carried();
}

/// The directions form a triangle with ones on its diagonal.
void PreciseJacobian::solve_for_columns() {
  inverse_ = Matrix::identity(x_.size());
  for (std::size_t i = 0; i < x_.size(); ++i) {
    columns_.append(lines_[i].slope);
    for (std::size_t k = 0; k < i; ++k) {
      const double weight = lines_[i].direction[k];
      if (weight == 0.0) continue;
      add(inverse_[i], -weight, inverse_[k]);
      add(columns_[i], -weight, columns_[k]);
    }
  }
}

ConstRow PreciseJacobian::residuals() const {
  return ConstRow(outputs_).first(outputs_.size() - carried_);
}

Derivative::Estimate PreciseJacobian::estimate(std::size_t i) const {
  Derivative::Estimate estimate = (*axes_)[i].estimate();
  if (!estimate.slope.empty()) estimate.slope = columns_[i];
  return estimate;
}

Derivative::Carried PreciseJacobian::carried(std::size_t i) const {
  Derivative::Carried sum = lines_[i].carried;
  sum.step = (*axes_)[i].carried().step;
  for (std::size_t k = 0; k < i && !sum.slopes.empty(); ++k) {
    if (inverse_[i][k] == 0.0 || lines_[k].carried.slopes.empty()) continue;
    add(sum.slopes, inverse_[i][k], lines_[k].carried.slopes);
  }
  return sum;
}

Matrix PreciseJacobian::errors() const {
  Matrix errors = inverse_;
  for (std::size_t i = 0; i < x_.size(); ++i) {
    for (std::size_t k = 0; k <= i; ++k) errors[i][k] *= lines_[k].error;
  }
  return errors;
}

bool PreciseJacobian::has_narrow_valley() const {
  // Beyond this, the normal equations of a search have lost all their digits.
  constexpr double kLeastShare = 1e-6;
  constexpr double kClearance = 10;
  const Resolution found = resolution();
  for (std::size_t i = 0; i < x_.size(); ++i) {
    const Resolution::Remainder& remainder = found.remainders[i];
    const bool is_off_axis = std::ranges::count(lines_[i].direction, 0.0) + 1 < std::ssize(x_);
    const bool is_narrow = is_off_axis || remainder.norm < kLeastShare * norm(columns_[i]);
    if (is_narrow && remainder.norm > kClearance * remainder.error) return true;
  }
  return false;
}

Resolution PreciseJacobian::resolution(const std::vector<bool>& is_left_out) const {
  Matrix slopes;
  Vector errors;
  for (std::size_t i = 0; i < x_.size(); ++i) {
    slopes.append(lines_[i].slope);
    errors.push_back(lines_[i].error);
    if (!is_left_out.empty() && is_left_out[i]) std::ranges::fill(slopes[i], 0.0);
  }
  return {slopes, errors, residuals()};
}

}  // namespace kbo
