#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <deque>
#include <functional>
#include <span>
#include <vector>

#include "methods/compose/legacy_search.hpp"
#include "simd/dispatch.hpp"

namespace kbo {

/// The setup of a plain box problem.
inline Setup setup_for(const Box& box, Settings settings = {}) {
  settings.simd = resolve_simd(settings.simd);
  return {settings, Domain(box, settings.boundary), box, {}};
}

/// Drives a search as a run does, for a plain function, and with nothing else in between.
class SearchDriver {
 public:
  /// Returns the value, and fills the constraints and then the residuals, as in GoalShape.
  using Function = std::function<double(std::span<const double> x, std::span<double> rows)>;

  SearchDriver(Search& search, const GoalShape& goal, Function function)
      : search_(search), goal_(goal), function_(std::move(function)) {}

  /// Takes all batches on offer, and returns those that are out.
  const std::deque<PointBatch>& ask() {
    while (const auto batch = search_.ask()) out_.push_back(*batch);
    return out_;
  }

  /// Evaluates the oldest batch, and tells it.
  void step() {
    PointBatch batch = ask().front();
    out_.pop_front();
    const Block& points = batch.points;
    const std::size_t constraints = goal_.constraints();
    x_.resize(points.dim);
    rows_.resize(constraints + goal_.residuals);
    numbers_.assign((rows_.size() + 1) * points.stride, 0.0);
    const Block rows{numbers_.data(), rows_.size(), points.count, points.stride};
    double* violations = rows.row(rows.dim);
    std::fill_n(batch.energies, points.stride, kInfinity);
    if (constraints > 0) batch.violations = violations;
    for (std::size_t lane = 0; lane < points.count; ++lane) {
      points.read_point(lane, x_.data());
      const double value = function_(x_, rows_);
      rows.write_point(lane, rows_.data());
      violations[lane] = std::isfinite(value) ? violation(constraints) : kInfinity;
      if (violation(goal_.free_inequalities) > 0.0) {
        violations[lane] = violation(goal_.free_inequalities);
      } else {
        evaluations += 1;
        if (violations[lane] < kInfinity) batch.energies[lane] = value;
      }
      if (batch.score(lane) < best) {
        best = batch.score(lane);
        best_point = x_;
      }
    }
    batch.constraints = {rows.data, constraints, points.count, points.stride};
    if (batch.wants_residuals) {
      batch.residuals = {rows.row(constraints), goal_.residuals, points.count, points.stride};
    }
    search_.tell(batch);
  }

  /// Steps until a feasible value is at most `target`, the budget is spent or the search gives up.
  bool run(std::int64_t budget, double target = -kInfinity) {
    const auto has_reached = [&] { return best.is_feasible() && best.energy <= target; };
    while (evaluations < budget && !has_reached() && !search_.verdict()) step();
    return has_reached();
  }

  std::int64_t evaluations = 0;
  Score best;
  std::vector<double> best_point;

 private:
  /// Of the first `count` constraints.
  [[nodiscard]] double violation(std::size_t count) const {
    double sum = 0.0;
    for (std::size_t i = 0; i < count; ++i) {
      if (!std::isfinite(rows_[i])) return kInfinity;
      sum +=
          std::max(0.0, i < goal_.inequalities ? rows_[i] : std::abs(rows_[i]) - goal_.tolerance);
    }
    return sum;
  }

  Search& search_;
  GoalShape goal_;
  Function function_;
  std::deque<PointBatch> out_;
  std::vector<double> x_;
  std::vector<double> rows_;
  AlignedVector<double> numbers_;
};

}  // namespace kbo
