#include "engine/scorer.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "support/infinity.hpp"

namespace kbo {
namespace {

/// What a free inequality without a value counts as: worse than any other, but not a failure.
constexpr double kUndefinedViolation = 1e300;

}  // namespace

Scorer::Scorer(Goal* goal, Outputs outputs, const Settings& settings)
    : goal_(goal),
      outputs_(outputs),
      shape_(goal != nullptr ? goal->shape() : GoalShape()),
      simd_(settings.simd),
      sign_(settings.maximize ? -1.0 : 1.0) {}

void Scorer::screen(const Block& points, const Block& constraints, double* violations) const {
  std::fill_n(violations, points.stride, 0.0);
  if (shape_.free_inequalities == 0) return;
  goal_->screen(points, constraints);
  for (std::size_t j = 0; j < shape_.free_inequalities; ++j) {
    const double* row = constraints.row(j);
    const double size = shape_.size_of(j);
    for (std::size_t lane = 0; lane < points.count; ++lane) {
      // NOLINTNEXTLINE(bugprone-narrowing-conversions): clang-tidy 14 says so of any infinity.
      const double excess = std::isnan(row[lane]) ? kInfinity : std::max(row[lane], 0.0);
      violations[lane] = std::min(violations[lane] + excess / size, kUndefinedViolation);
    }
  }
}

void Scorer::score(const Block& points, const Block& outputs, const Results& batch,
                   double* violations) const {
  double* values = batch.energies;
  if (goal_ != nullptr) {
    Block rows = batch.residuals;
    if (rows.dim > 0) rows.dim += shape_.misfits;
    goal_->assess(points, outputs, values, batch.constraints, rows);
  } else {
    std::copy_n(outputs.data, points.count, values);
  }

  for (std::size_t lane = 0; lane < points.count; ++lane) {
    if (violations[lane] > 0.0) {
      values[lane] = kNoFigure;
      continue;
    }
    bool is_sound = std::isfinite(values[lane]);
    for (std::size_t k = 0; k < outputs_.named; ++k) {
      is_sound = is_sound && std::isfinite(outputs.row(k)[lane]);
    }
    for (std::size_t j = shape_.free_inequalities; j < shape_.constraints(); ++j) {
      const double excess = shape_.excess(j, batch.constraints.row(j)[lane]);
      violations[lane] += std::max(excess, 0.0) / shape_.size_of(j);
    }
    if (is_sound && std::isfinite(violations[lane])) continue;
    values[lane] = kNoFigure;
    violations[lane] = kInfinity;
  }
  score_plain(values, points);
}

Score Scorer::score_one(std::span<const double> point, std::span<const double> outputs) const {
  one_point_.resize((point.size() + outputs.size() + shape_.constraints() + 2) * kLaneGroup);
  double* next = one_point_.data();
  const auto take = [&next](std::size_t rows) {
    return Block{std::exchange(next, next + rows * kLaneGroup), rows, 1, kLaneGroup};
  };
  const Block points = take(point.size());
  const Block given = take(outputs.size());
  const Results batch{.energies = take(1).data, .constraints = take(shape_.constraints())};
  double* violation = take(1).data;
  points.write_point(0, point.data());
  given.write_point(0, outputs.data());
  screen(points, batch.constraints, violation);
  score(points, given, batch, violation);
  return {*batch.energies, *violation};
}

double Scorer::missed_by(const Score& score, std::span<const double> point,
                         std::span<const double> outputs) const {
  const bool is_scaled = std::ranges::any_of(shape_.sizes, [](double size) { return size != 1.0; });
  if (!is_scaled || score.is_feasible() || score.violation >= kUndefinedViolation) {
    return score.violation;
  }
  BlockBuffer points(point.size(), 1);
  BlockBuffer given(outputs_.kept(), 1);
  BlockBuffer rows(shape_.constraints(), 1);
  points.view().write_point(0, point.data());
  for (std::size_t k = 0; k < std::min(outputs.size(), outputs_.named); ++k) {
    *given.view().row(k) = outputs[k];
  }
  // A point with a value has met the free inequalities, and one without has no other rows.
  if (score.has_value()) {
    BlockBuffer value(1, 1);
    goal_->assess(points.view(), given.view(), value.view().data, rows.view(), {});
  } else {
    goal_->screen(points.view(), rows.view());
  }
  const std::size_t first = score.has_value() ? shape_.free_inequalities : 0;
  const std::size_t end = score.has_value() ? shape_.constraints() : shape_.free_inequalities;
  double sum = 0.0;
  for (std::size_t j = first; j < end; ++j) {
    sum += std::max(shape_.excess(j, *rows.view().row(j)), 0.0);
  }
  return sum;
}

}  // namespace kbo
