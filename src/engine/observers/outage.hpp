#pragma once

#include <algorithm>
#include <cstdint>

#include "engine/tally.hpp"

namespace kbo {

/// Counts the crashes and timeouts in a row. They come from a bad region, or from an objective that
/// has stopped working, as when its licence has run out. Only a point that once worked can tell
/// which, and this says when to try one.
class OutageWatch {
 public:
  /// A resume evaluates again the crashes with which a run ended, if there were at least so
  /// many.
  static constexpr std::int64_t kFewestForOutage = 16;

  void note_step(const Tally& tally) {
    if (tally.last_answer < 0) {
      streak_ += tally.crashes;
    } else {
      streak_ = std::clamp<Key>(tally.last_crash - tally.last_answer, 0, tally.crashes);
    }
  }

  [[nodiscard]] std::int64_t streak() const { return streak_; }
  [[nodiscard]] bool wants_probe() const { return streak_ >= suspicious_; }
  /// Each probe doubles the streak that calls for the next.
  void note_probe() { suspicious_ = 2 * std::max(suspicious_, streak_); }

  void state(const Fields& fields) {
    fields("streak", streak_);
    fields("suspicious", suspicious_);
  }

 private:
  std::int64_t streak_ = 0;
  std::int64_t suspicious_ = 64;
};

}  // namespace kbo
