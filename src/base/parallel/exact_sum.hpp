#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>

#include "simd/block.hpp"

namespace kbo {

/// A sum of doubles that does not depend on their order or grouping.
///
/// The number line is cut into digits of 32 bits at fixed places. The sum keeps the three digits
/// from the top one of its largest term down, as integers that never carry into each other. What a
/// term loses below them thus depends on that term and the largest alone, and integer sums are
/// associative. Each term is kept to 2^-64 of the largest; there is room for 2^31 terms.
class ExactSum {
 public:
  ExactSum() = default;

  explicit ExactSum(double term) {
    const auto bits = std::bit_cast<std::uint64_t>(term);
    const auto biased = static_cast<std::int64_t>(bits >> 52 & 0x7FF);
    const std::uint64_t mantissa =
        (bits & 0xFFFFFFFFFFFFF) | (biased != 0 ? std::uint64_t{1} << 52 : 0);
    // The place of the mantissa's top bit, counted from 2^-1074.
    const std::int64_t place = std::max<std::int64_t>(biased, 1) + 51;
    top_ = place / 32;
    const auto below_top = static_cast<int>(52 - place % 32);
    const std::uint64_t low = mantissa << (64 - below_top);
    const std::int64_t sign = (bits >> 63) != 0 ? -1 : 1;
    digits_ = {sign * static_cast<std::int64_t>(mantissa >> below_top),
               sign * static_cast<std::int64_t>(low >> 32),
               sign * static_cast<std::int64_t>(low & 0xFFFFFFFF)};
  }

  void merge(ExactSum other) {
    if (other.top_ > top_) std::swap(*this, other);
    const auto gap = static_cast<std::size_t>(top_ - other.top_);
    for (std::size_t i = gap; i < digits_.size(); ++i) digits_[i] += other.digits_[i - gap];
  }

  void add(double term) { merge(ExactSum(term)); }

  /// The nearest double. A sum of one term returns it exactly, except that -0 becomes 0.
  [[nodiscard]] double value() const;

 private:
  std::int64_t top_ = 0;
  std::array<std::int64_t, 3> digits_{};
};

/// Adds lane i of each row to sums[i]. `sums` has the padded length.
void add_rows(const Block& rows, ExactSum* sums);

}  // namespace kbo
