#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>

#include "simd/block.hpp"
#include "simd/random.hpp"

namespace kbo {

/// Hands out the start of each cell's stream. A short stream is mostly overhead, so those of the
/// next few cells and steps are drawn with it. Asking in another order changes only the speed.
template <class T>
class Supply {
 public:
  /// The cells that each step will ask for, in order.
  void expect(std::int64_t first_cell, std::int64_t end_cell) {
    if (first_cell != next_.first_cell || end_cell != next_.end_cell) used_ = numbers_.size();
    next_.first_cell = first_cell;
    next_.end_cell = end_cell;
  }

  [[nodiscard]] bool serves(std::size_t length) const {
    return next_.first_cell < next_.end_cell && 2 * length <= kMostNumbers;
  }

  /// `length` numbers, valid until the next call. fill(series, out) draws them.
  template <class Fill>
  const T* take(const Stream& stream, std::size_t length, Fill fill) {
    if (used_ == numbers_.size() || length > next_.length || stream.cell != next_.stream.cell ||
        stream.step != next_.stream.step) {
      next_.stream = stream;
      next_.length = length;
      numbers_.resize(length *
                      (serves(length) ? std::min(kMostStreams, kMostNumbers / length) : 1));
      fill(next_, std::span(numbers_));
      used_ = 0;
    }
    next_.advance();
    used_ += next_.length;
    return &numbers_[used_ - next_.length];
  }

 private:
  /// More would crowd L1, and be wasted at the end of a short run.
  static constexpr std::size_t kMostNumbers = 1536;
  static constexpr std::size_t kMostStreams = 12;

  StreamSeries next_;
  AlignedVector<T> numbers_;
  std::size_t used_ = 0;
};

}  // namespace kbo
