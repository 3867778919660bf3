#include "evaluation/evaluation_seed.hpp"

#include "simd/stream.hpp"

namespace kbo {

std::int32_t evaluation_seed(std::uint64_t run_seed, Key key) {
  constexpr std::uint32_t kMask = 0x7FFFFFFF;
  const PhiloxBlock words = philox(Stream{run_seed, Purpose::evaluation}.counter(0), run_seed);
  auto number = static_cast<std::uint32_t>(static_cast<std::uint64_t>(key) % kMask) + 1;
  // Each step permutes the 31-bit numbers, and going on from 0 permutes the positive ones. They are
  // scrambled because simple generators give similar streams for neighbouring seeds.
  do {
    for (const std::uint32_t word : words) {
      number = ((number + word) * kPhiloxMultipliers[0]) & kMask;
      number ^= number >> 15;
    }
  } while (number == 0);
  return static_cast<std::int32_t>(number);
}

}  // namespace kbo
