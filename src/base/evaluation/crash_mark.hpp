#pragma once

#include <bit>
#include <cstdint>

namespace kbo {

/// The output of an evaluation that gave no answer at all, as after a crash or a timeout. It is a
/// NaN with bits of its own, which the cache, the ledger and messages between ranks all preserve.
inline constexpr std::uint64_t kCrashBits = 0x7FF8'0000'00DE'AD00;
inline constexpr double kCrashMark = std::bit_cast<double>(kCrashBits);

inline bool is_crash_mark(double output) {
  return std::bit_cast<std::uint64_t>(output) == kCrashBits;
}

}  // namespace kbo
