#pragma once

#include <cstdint>
#include <optional>

#include "engine/context.hpp"
#include "kbo/summary.hpp"

namespace kbo {

/// Ends a search that could restart for ever. The search says what counts as a gain. A run without
/// a limit has stalled once it has gained nothing for as many points as its last gain took.
class StallRule {
 public:
  /// `context` is the search's, and must outlive the rule. The search waits for a gain for at least
  /// `least_points`, or 5000 for each coordinate up to 500,000, and all of that times `factor`.
  explicit StallRule(const Context& context, std::int64_t least_points = 0,
                     std::int64_t factor = 1);

  /// After each batch that the search or one of its children has heard.
  void note_result();
  /// After a gain, and after the note_result() of the batch that brought it.
  void note_gain();

  [[nodiscard]] bool has_gained() const { return gained_at_ > 0; }
  [[nodiscard]] std::int64_t points_since_gain() const;
  [[nodiscard]] std::int64_t least_points() const { return least_points_; }
  /// Whether the best point has run off towards infinity.
  [[nodiscard]] bool has_diverged() const { return has_diverged_; }

  /// The reasons that cannot wait: divergence, `stall_steps`, and the longest run without a limit.
  [[nodiscard]] std::optional<StopReason> reason_to_stop() const;
  /// Whether a run without a limit has stalled. The search may finish promising work first.
  [[nodiscard]] bool is_out_of_patience() const;

  void state(const Fields& fields);

 private:
  [[nodiscard]] bool has_limit() const;

  const Context* context_;
  std::int64_t least_points_;
  std::int64_t factor_;
  /// The points heard by the last gain, and the steps since.
  std::int64_t gained_at_ = 0;
  std::int64_t steps_since_gain_ = 0;
  bool has_diverged_ = false;
};

}  // namespace kbo
