#pragma once

#include <cstddef>

namespace kbo {

/// Failures in a row come from a bad region, or from an objective that has died, as when its
/// licence has run out. Only trying a point that once worked can tell which, and this says when to.
class FailureStreak {
 public:
  void note_success() {
    length_ = 0;
    has_succeeded_ = true;
  }

  /// Returns whether it is time. Each trial doubles the length that calls for the next.
  bool note_failure() {
    if (++length_ < suspicious_ || !has_succeeded_) return false;
    suspicious_ *= 2;
    return true;
  }

  [[nodiscard]] std::size_t length() const { return length_; }

 private:
  std::size_t length_ = 0;
  std::size_t suspicious_ = 64;
  bool has_succeeded_ = false;
};

}  // namespace kbo
