#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>

namespace kbo {

/// Every use of random numbers. A value is part of the Philox counter, so changing one changes
/// results: add new purposes with new values.
enum class Purpose : std::uint8_t {
  start = 1,
  partner = 2,
  noise = 3,
  second_noise = 4,
  exchange_schedule = 5,
  exchange_choice = 6,
  reduction_offset = 7,
  reduction_choice = 8,
  shift = 9,
  rotation = 10,
  trap_samples = 11,
  trap_descent = 12,
  pair_choice = 13,
  pair_noise = 14,
  second_pair_noise = 15,
  move_choice = 16,
  move_partners = 17,
  move_coordinates = 18,
  move_size = 19,
  move_noise = 20,
  restart = 21,
  data_subset = 22,
  data_order = 23,
  weight_start = 25,
  weight_noise = 26,
  proposal = 27,
  resampling = 28,
  design = 30,
  bootstrap = 31,
  evaluation = 60,
};

using PhiloxBlock = std::array<std::uint32_t, 4>;

inline constexpr int kPhiloxRounds = 10;
inline constexpr std::array<std::uint32_t, 2> kPhiloxMultipliers = {0xD2511F53, 0xCD9E8D57};
inline constexpr std::array<std::uint32_t, 2> kPhiloxKeySteps = {0x9E3779B9, 0xBB67AE85};

/// Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011).
PhiloxBlock philox(PhiloxBlock counter, std::uint64_t key);

/// Names a sequence of 2^32 Philox blocks. It has no state, so checkpoints need none either.
struct Stream {
  std::uint64_t seed = 0;
  Purpose purpose = Purpose::start;
  std::int64_t step = 0;  ///< Below 2^56.
  std::int64_t cell = 0;  ///< Below 2^32.

  [[nodiscard]] PhiloxBlock counter(std::uint32_t block) const {
    const auto wide_step = static_cast<std::uint64_t>(step);
    return {block, static_cast<std::uint32_t>(cell), static_cast<std::uint32_t>(wide_step),
            static_cast<std::uint32_t>(wide_step >> 32) | static_cast<std::uint32_t>(purpose)
                                                              << 24};
  }
};

/// Maps a random word to 0 ... bound - 1, with a bias below bound / 2^32.
constexpr std::size_t scale_word(std::uint32_t word, std::size_t bound) {
  return static_cast<std::size_t>((std::uint64_t{word} * bound) >> 32);
}

/// Reads a stream one number at a time. For bulk use see random.hpp.
class Draws {
 public:
  explicit Draws(const Stream& stream) : stream_(stream) {}

  std::uint32_t word() {
    if (used_ == words_.size()) {
      words_ = philox(stream_.counter(next_block_++), stream_.seed);
      used_ = 0;
    }
    return words_[used_++];
  }

  /// Uniform on 0 ... bound - 1, for a bound up to 2^32.
  std::size_t below(std::size_t bound) { return scale_word(word(), bound); }
  /// Uniform on (0, 1), with 52 random bits.
  double uniform();
  double normal();
  double chi_squared(std::size_t freedom);
  /// Moves a uniformly random choice of `count` items, in random order, to the front.
  void choose(std::span<std::size_t> items, std::size_t count);

 private:
  Stream stream_;
  PhiloxBlock words_{};
  std::size_t used_ = 4;
  std::uint32_t next_block_ = 0;
};

}  // namespace kbo
