#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

#include "evaluation/objective.hpp"
#include "support/infinity.hpp"
#include "support/stopwatch.hpp"

namespace kbo {

/// --evaluation-timeout and --retries.
struct AttemptLimits {
  /// Seconds for each attempt.
  double timeout = kInfinity;
  std::int64_t retries = 0;
};

/// The attempts at one evaluation. For commands, plugins and Python functions alike, this decides
/// when an attempt has run out of time, and whether another one follows.
class Attempts {
 public:
  explicit Attempts(AttemptLimits limits = {}) : limits_(limits) {}

  /// An attempt's time counts from here, so that a worker's start-up may be left out of it.
  void start_clock() { clock_.emplace(); }
  /// Infinite while the clock does not run.
  [[nodiscard]] double seconds_left() const {
    return clock_ ? limits_.timeout - clock_->seconds() : kInfinity;
  }
  /// The failure of an attempt that has no seconds left. `subject` is such as "the command".
  [[nodiscard]] Failure timeout(std::string_view subject) const;

  /// Ends an attempt, and returns whether to make another. If the point was not to blame, as when a
  /// scheduler's signal struck the program, one more attempt costs none of the retries.
  bool should_retry(std::span<const double> outputs, bool is_blameless = false);

 private:
  AttemptLimits limits_;
  std::optional<Stopwatch> clock_;
  bool has_free_attempt_ = true;
};

/// An evaluation fails unless it gives outputs, all of them finite.
bool is_failed(std::span<const double> outputs);

}  // namespace kbo
