#pragma once

#include <algorithm>
#include <optional>

#include "support/stopwatch.hpp"

namespace kbo {

/// Looks ahead to a time limit on this rank's clock. Ranks must agree on what to do about it.
class Deadline {
 public:
  /// The limit, if there is one, counts from when `clock` was started.
  Deadline(std::optional<double> limit, Stopwatch clock) : limit_(limit), clock_(clock) {}

  /// Call once in each step: whether one more step, and `closing` seconds after it, may not fit.
  bool is_near(double closing = 0.0) {
    if (!limit_) return false;
    const double now = clock_.seconds();
    // Steps vary, so a slow one is remembered for a while.
    if (previous_) step_ = std::max(now - *previous_, 0.9 * step_);
    previous_ = now;
    return may_overrun(now, step_, closing);
  }

  /// Whether work of this length, and `closing` seconds after it, may not fit.
  [[nodiscard]] bool is_within(double seconds, double closing) const {
    return limit_ && may_overrun(clock_.seconds(), seconds, closing);
  }

  /// Call when the work proper begins, so that the first step's length is known too.
  void begin() { previous_ = clock_.seconds(); }

 private:
  [[nodiscard]] bool may_overrun(double now, double step, double closing) const {
    return now + 1.25 * step + closing >= *limit_;
  }

  std::optional<double> limit_;
  Stopwatch clock_;
  std::optional<double> previous_;
  double step_ = 0.0;
};

}  // namespace kbo
