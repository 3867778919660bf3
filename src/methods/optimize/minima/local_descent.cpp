// The constants were tuned on the CEC 2013 niching problems.
#include "methods/optimize/minima/local_descent.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "methods/optimize/starts.hpp"

namespace kbo::minima {

LocalDescent::LocalDescent(const Metric& metric, const ScoredPoint& start, double first_step)
    : metric_(&metric), best_(start), has_converged_(start.score != Score()) {
  constexpr double kScale = 0.5;
  constexpr double kLeastScale = 2e-3;
  if (!metric.has_local_search()) return;

  search_ = make_local_search(local_problem(metric.setup()));
  const Domain& domain = metric.domain();
  Vector scales = scaled(domain.half_width, kScale);
  for (const std::size_t k : metric.reals()) {
    // A fit's parameter that has one sign is often a rate or a size, which acts by its magnitude.
    if (!search_->wants_residuals() || !has_one_sign(domain.box, k)) continue;
    scales[k] = std::clamp(std::abs(start.x[k]), kLeastScale * domain.half_width[k], scales[k]);
  }
  search_->start(start.x, start.score, scales, first_step / kScale);
  has_converged_ = search_->is_over();
}

Task<> LocalDescent::step(Context& c) {
  constexpr double kGradientsPerWindow = 4;
  if (!search_) {
    const Results results = co_await c.evaluate(best_.x);
    best_.score = results.score(0);
    has_converged_ = true;
    co_return;
  }
  const bool goes_on = co_await search_->step(c);
  has_converged_ = !goes_on;
  if (search_->best_score() < best_.score) best_ = {search_->best_point(), search_->best_score()};
  if (search_->evaluations() - window_start_ >= metric_->cost_of_gradients(kGradientsPerWindow)) {
    window_start_ = search_->evaluations();
    gain_in_last_window_ = search_->gained() - std::exchange(earlier_gain_, search_->gained());
  }
}

bool LocalDescent::has_run_too_long() const {
  constexpr double kGradients = 100;
  constexpr double kGradientsPerDim = 10;
  const double most = kGradients + kGradientsPerDim * static_cast<double>(metric_->dim());
  return search_ && !has_converged_ && search_->evaluations() > metric_->cost_of_gradients(most);
}

bool LocalDescent::cannot_reach(Score threshold) const {
  constexpr double kWindowsAhead = 10;
  if (!search_ || !threshold.is_feasible() || !(search_->level() < kInfinity)) return false;
  return kWindowsAhead * gain_in_last_window_ < search_->level() - threshold.energy;
}

}  // namespace kbo::minima
