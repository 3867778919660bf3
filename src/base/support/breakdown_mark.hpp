#pragma once

#include <bit>
#include <cstdint>

namespace kbo {

/// The output of an evaluation that gave no answer at all, as after a crash or a timeout. It is a
/// NaN with bits of its own, which the cache, the ledger and messages between ranks all preserve.
inline constexpr std::uint64_t kBreakdownBits = 0x7FF8'0000'00DE'AD00;
inline constexpr double kBreakdownMark = std::bit_cast<double>(kBreakdownBits);

inline bool is_breakdown_mark(double output) {
  return std::bit_cast<std::uint64_t>(output) == kBreakdownBits;
}

}  // namespace kbo
