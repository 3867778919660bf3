#pragma once

#include <cstdint>
#include <memory>

#include "engine/context.hpp"
#include "methods/optimize/local/local_search.hpp"
#include "methods/optimize/minima/metric.hpp"

namespace kbo::minima {

/// A LocalSearch with a limit on its length, and a forecast of how far down it will get. Where no
/// local search suits the problem, it only evaluates its start, if that has no score yet.
class LocalDescent {
 public:
  LocalDescent(const Metric& metric, const ScoredPoint& start, double first_step);

  Task<> step(Context& c);

  [[nodiscard]] bool is_over() const { return has_converged_ || has_run_too_long(); }
  [[nodiscard]] bool has_run_too_long() const;
  /// Whether at its recent rate it will not get below this score.
  [[nodiscard]] bool cannot_reach(Score threshold) const;
  [[nodiscard]] const ScoredPoint& best() const { return best_; }

 private:
  const Metric* metric_;
  std::unique_ptr<LocalSearch> search_;
  ScoredPoint best_;
  bool has_converged_;
  /// The search's evaluations and total gain when the present window began.
  std::int64_t window_start_ = 0;
  double earlier_gain_ = 0.0;
  double gain_in_last_window_ = kInfinity;
};

}  // namespace kbo::minima
