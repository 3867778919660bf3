// Philox4x32-10 on vectors: fills memory with the random words of random.hpp's streams.
//
// Included once per instruction set, after <hwy/highway.h>.
#if defined(KBO_PHILOX_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef KBO_PHILOX_INL
#undef KBO_PHILOX_INL
#else
#define KBO_PHILOX_INL
#endif

#include <array>
#include <utility>

#include "simd/math-inl.hpp"
#include "simd/random.hpp"

HWY_BEFORE_NAMESPACE();
namespace kbo::HWY_NAMESPACE {

inline constexpr std::size_t kBlocksInGroup = kRandomGroup / 4;
inline constexpr std::size_t kHalfGroup = kRandomGroup / 2;
/// The vectors in each half of a group.
inline constexpr std::size_t kGroupVectors = kBlocksInGroup / kLanes;

/// Where the first two words of a block go. The blocks of `Runs` runs abreast take turns.
template <std::size_t Runs = 1>
constexpr std::size_t position_of(std::size_t block) {
  constexpr std::size_t kBlocks = Runs * kBlocksInGroup;
  return block / kBlocks * Runs * kRandomGroup + block % kBlocks * 2;
}

using PhiloxKeys = std::array<std::array<Words, 2>, kPhiloxRounds>;
using PhiloxState = std::array<Words, 4>;

HWY_INLINE PhiloxKeys keys_of(Words key0, Words key1) {
  PhiloxKeys keys;
#pragma GCC unroll 10
  for (auto& round : keys) {
    round = {key0, key1};
    key0 += hn::Set(u32, kPhiloxKeySteps[0]);
    key1 += hn::Set(u32, kPhiloxKeySteps[1]);
  }
  return keys;
}

/// The 64-bit products of the even lanes.
HWY_INLINE Words multiply_even(Words words, std::uint32_t multiplier) {
  return hn::BitCast(u32, hn::MulEven(words, hn::Set(u32, multiplier)));
}

template <class T>
HWY_INLINE void store_words(Words words, T* out) {
  const hn::ScalableTag<T> tag;
  hn::Store(hn::BitCast(tag, words), tag, out);
}

#if HWY_TARGET == HWY_AVX3

// One block in each 64-bit lane. Words sit in the even 32-bit lanes, where the widening multiply
// reads them, and the odd lanes hold leftovers that nothing reads.
inline constexpr std::size_t kBlocksInState = kLanes;
inline constexpr std::size_t kGroupsAbreast = 4;

HWY_INLINE Words block_order() { return hn::BitCast(u32, hn::Iota(u64, 0)); }

HWY_INLINE std::array<Words, 2> high_and_low(Words words, std::uint32_t multiplier,
                                             bool /*is_last*/) {
  const Words product = multiply_even(words, multiplier);
  return {hn::Shuffle2301(product), product};
}

template <class T>
HWY_INLINE void store_interleaved(Words even, Words odd, T* out) {
  store_words(hn::OddEven(hn::Shuffle2301(odd), even), out);
}

/// The low and the high words of a 64-bit number for each block.
template <class T>
HWY_INLINE std::array<Words, 2> halves_of(const T* numbers) {
  const Words both = hn::BitCast(u32, hn::Load(hn::ScalableTag<T>(), numbers));
  return {both, hn::Shuffle2301(both)};
}

/// Stores a word of each block, and kRunsAbreast places later another.
template <class T>
HWY_INLINE void store_apart(Words first, Words second, T* out) {
  store_words(hn::ConcatEven(u32, second, first), out);
}

#else

// One block in each 32-bit lane, which takes fewer instructions and half the registers.
inline constexpr std::size_t kBlocksInState = 2 * kLanes;
inline constexpr std::size_t kGroupsAbreast = kLanes == 4 ? 2 : 1;

/// Interleaving works within 128 bits, and leaves these in order.
HWY_INLINE Words block_order() {
  HWY_ALIGN static constexpr std::array<std::uint32_t, 8> kWide = {0, 1, 4, 5, 2, 3, 6, 7};
  return kLanes == 4 ? hn::Load(u32, kWide.data()) : hn::Iota(u32, 0);
}

/// The high words come with the middle two of each four lanes swapped. The low words wait a round,
/// in which that is undone, so only those of the last round are swapped too.
HWY_INLINE std::array<Words, 2> high_and_low(Words words, std::uint32_t multiplier, bool is_last) {
  const Words even = multiply_even(words, multiplier);
  const Words odd = multiply_even(hn::Shuffle2301(words), multiplier);
#if HWY_TARGET == HWY_AVX2
  const __m256 a = hn::BitCast(f32, even).raw;
  const __m256 b = hn::BitCast(f32, odd).raw;
  const Words high = hn::BitCast(u32, Floats{_mm256_shuffle_ps(a, b, 0xDD)});
  const Words low = hn::BitCast(u32, Floats{_mm256_shuffle_ps(a, b, 0x88)});
#else
  const Words high = hn::ConcatOdd(u32, odd, even);
  const Words low = hn::ConcatEven(u32, odd, even);
#endif
  return {high, is_last ? low : words * hn::Set(u32, multiplier)};
}

template <class T>
HWY_INLINE void store_interleaved(Words even, Words odd, T* out) {
  store_words(hn::InterleaveLower(u32, even, odd), out);
  store_words(hn::InterleaveUpper(u32, even, odd), out + 2 * kLanes);
}

template <class T>
HWY_INLINE std::array<Words, 2> halves_of(const T* numbers) {
  const Words first = hn::BitCast(u32, hn::Load(hn::ScalableTag<T>(), numbers));
  const Words second = hn::BitCast(u32, hn::Load(hn::ScalableTag<T>(), numbers + kLanes));
  return {hn::ConcatEven(u32, second, first), hn::ConcatOdd(u32, second, first)};
}

template <class T>
HWY_INLINE void store_apart(Words first, Words second, T* out) {
  store_words(first, out);
  store_words(second, out + kRunsAbreast);
}

#endif

/// Several states go together, since each round waits on a multiply.
template <std::size_t Count>
HWY_INLINE void apply_rounds(const PhiloxKeys& keys, std::array<PhiloxState, Count>& state) {
#pragma GCC unroll 10
  for (std::size_t round = 0; round < keys.size(); ++round) {
#pragma GCC unroll 4
    for (PhiloxState& c : state) {
      const auto first = high_and_low(c[0], kPhiloxMultipliers[0], round + 1 == keys.size());
      const auto second = high_and_low(c[2], kPhiloxMultipliers[1], round + 1 == keys.size());
      c = {hn::Xor3(second[0], c[1], keys[round][0]), second[1],
           hn::Xor3(first[0], c[3], keys[round][1]), first[1]};
    }
  }
}

/// Stores `Groups` groups of words, each from the counter that next() gives.
template <std::size_t Groups, class Next, class T>
HWY_INLINE void store_groups(const PhiloxKeys& keys, Next& next, T* out) {
  constexpr std::size_t kParts = kBlocksInGroup / kBlocksInState;
  std::array<PhiloxState, Groups * kParts> state;
#pragma GCC unroll 4
  for (std::size_t group = 0; group < Groups; ++group) {
    const PhiloxBlock counter = next();
    for (std::size_t part = 0; part < kParts; ++part) {
      const auto block = static_cast<std::uint32_t>(counter[0] + part * kBlocksInState);
      state[group * kParts + part] = {block_order() + hn::Set(u32, block), hn::Set(u32, counter[1]),
                                      hn::Set(u32, counter[2]), hn::Set(u32, counter[3])};
    }
  }
  apply_rounds(keys, state);
#pragma GCC unroll 4
  for (std::size_t i = 0; i < state.size(); ++i) {
    T* target = out + position_of(i * kBlocksInState);
    store_interleaved(state[i][0], state[i][1], target);
    store_interleaved(state[i][2], state[i][3], target + kHalfGroup);
  }
}

template <class Next, class T>
HWY_INLINE void store_all(std::uint64_t seed, Next next, std::size_t count, T* out) {
  const PhiloxKeys keys = keys_of(hn::Set(u32, static_cast<std::uint32_t>(seed)),
                                  hn::Set(u32, static_cast<std::uint32_t>(seed >> 32)));
  constexpr std::size_t kStep = kGroupsAbreast * kRandomGroup;
  std::size_t at = 0;
  for (; at + kStep <= count; at += kStep) store_groups<kGroupsAbreast>(keys, next, out + at);
  if constexpr (kGroupsAbreast > 1) {
    for (; at < count; at += kRandomGroup) store_groups<1>(keys, next, out + at);
  }
}

template <class T>
void store_stream(const Stream& stream, std::size_t first, std::size_t count, T* out) {
  // With only the block changing, much of the first rounds is done once.
  auto next = [same = stream, block = static_cast<std::uint32_t>(first / 4)]() mutable {
    return same.counter(std::exchange(block, block + kBlocksInGroup));
  };
  store_all(stream.seed, next, count, out);
}

template <class T>
void store_series(const StreamSeries& series, std::size_t count, T* out) {
  auto next = [rest = series, block = std::uint32_t{0}]() mutable {
    const PhiloxBlock counter = rest.stream.counter(block);
    block += kBlocksInGroup;
    if (block == rest.length / 4) {
      block = 0;
      rest.advance();
    }
    return counter;
  };
  store_all(series.stream.seed, next, count, out);
}

/// The blocks of a state are those of different runs.
template <class T>
void store_abreast(const StreamsAbreast& streams, std::size_t count, T* out) {
  constexpr std::size_t kTogether = kGroupsAbreast * kBlocksInGroup / kBlocksInState;
  // What is mixed with the high words of rounds 0, 2, 4 and so on must be in their order.
  const auto swapped = [](Words words) KBO_INLINE { return high_and_low(words, 1, true)[1]; };
  const Words cell = hn::Set(u32, static_cast<std::uint32_t>(streams.cell));
  const Words purpose = hn::Set(u32, Stream{.purpose = streams.purpose}.counter(0)[3]);
  for (std::size_t run = 0; run < kRunsAbreast; run += kBlocksInState) {
    const auto seed = halves_of(&streams.seeds[run]);
    const auto step = halves_of(&streams.steps[run]);
    PhiloxKeys keys = keys_of(seed[0], seed[1]);
#pragma GCC unroll 5
    for (std::size_t round = 0; round < keys.size(); round += 2) {
      keys[round] = {swapped(keys[round][0]), swapped(keys[round][1])};
    }
    for (std::size_t block = 0; 4 * kRunsAbreast * block < count; block += kTogether) {
      auto state = each<kTogether>([&](std::size_t i) KBO_INLINE {
        return PhiloxState{hn::Set(u32, static_cast<std::uint32_t>(block + i)), cell, step[0],
                           swapped(step[1]) | purpose};
      });
      apply_rounds(keys, state);
#pragma GCC unroll 4
      for (std::size_t i = 0; i < kTogether; ++i) {
        T* target = out + (position_of(block) + 2 * i) * kRunsAbreast + run;
        store_apart(state[i][0], state[i][1], target);
        store_apart(state[i][2], state[i][3], target + kHalfGroup * kRunsAbreast);
      }
    }
  }
}

}  // namespace kbo::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
