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
    if (first_cell != held_.first_cell || end_cell != held_.end_cell) streams_ = 0;
    held_.first_cell = first_cell;
    held_.end_cell = end_cell;
  }

  [[nodiscard]] bool serves(std::size_t length) const {
    return cells() > 0 && 2 * length <= kMostNumbers;
  }

  /// `length` numbers, valid until the next call. fill(series, out) draws them.
  template <class Fill>
  const T* take(const Stream& stream, std::size_t length, Fill fill) {
    const std::int64_t place = (stream.step - held_.stream.step) * cells() +  //
                               (stream.cell - held_.stream.cell);
    if (length <= held_.length && place >= 0 && place < streams_) {
      return &numbers_[static_cast<std::size_t>(place) * held_.length];
    }
    // A cell that comes late is not followed by its neighbours.
    if (!serves(length) || (place < 0 && streams_ > 0)) {
      lone_.resize(length);
      fill(StreamSeries{stream, stream.cell, stream.cell + 1, length}, std::span(lone_));
      return lone_.data();
    }
    held_.stream = stream;
    held_.length = length;
    const std::size_t streams = std::min(kMostStreams, kMostNumbers / length);
    streams_ = static_cast<std::int64_t>(streams);
    numbers_.resize(length * streams);
    fill(held_, std::span(numbers_));
    return numbers_.data();
  }

 private:
  /// More would crowd L1, and be wasted at the end of a short run.
  static constexpr std::size_t kMostNumbers = 1536;
  static constexpr std::size_t kMostStreams = 12;

  [[nodiscard]] std::int64_t cells() const { return held_.end_cell - held_.first_cell; }

  /// The first `streams_` of this series are in `numbers_`.
  StreamSeries held_;
  std::int64_t streams_ = 0;
  AlignedVector<T> numbers_;
  AlignedVector<T> lone_;
};

}  // namespace kbo
