#include "simd/sobol.hpp"

#include <algorithm>
#include <boost/random/sobol.hpp>

namespace kbo {
namespace {

constexpr int kSobolBits = 32;

/// The finaliser of SplitMix64.
std::uint64_t mixed(std::uint64_t bits) {
  bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9;
  bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EB;
  return bits ^ (bits >> 31);
}

/// Flips each bit or not, by a hash of the bits above it.
std::uint32_t scrambled(std::uint32_t number, std::uint64_t key) {
  const std::uint64_t marked = std::uint64_t{1} << kSobolBits | number;
  for (int bit = 0; bit < kSobolBits; ++bit) {
    number ^= static_cast<std::uint32_t>(mixed(key + (marked >> (bit + 1))) >> 63) << bit;
  }
  return number;
}

}  // namespace

SobolSequence::SobolSequence(std::size_t dim, const Stream& stream) : keys_(dim) {
  Draws draws(stream);
  for (std::uint64_t& key : keys_) {
    key = draws.word();
    key = key << 32 | draws.word();
  }
  const std::size_t known =
      std::min<std::size_t>(dim, boost::random::default_sobol_table::max_dimension);
  boost::random::sobol_engine<std::uint32_t, kSobolBits> engine(known);
  for (int bit = 0; bit < kSobolBits; ++bit) {
    // Boost leaves out the origin. This is the point whose Gray code has just the one bit.
    engine.seed(static_cast<std::uint32_t>((std::uint64_t{2} << bit) - 2));
    for (std::uint32_t& number : directions_.emplace_back(known)) number = engine();
  }
}

std::vector<double> SobolSequence::point(std::size_t index) const {
  const std::size_t code = index ^ (index >> 1);
  std::vector<double> coordinates(keys_.size());
  for (std::size_t k = 0; k < keys_.size(); ++k) {
    std::uint32_t number = 0;
    if (k < directions_[0].size()) {
      for (std::size_t bit = 0; code >> bit != 0; ++bit) {
        if ((code >> bit & 1) != 0) number ^= directions_[bit][k];
      }
      number = scrambled(number, keys_[k]);
    } else {
      number = static_cast<std::uint32_t>(mixed(keys_[k] + index));
    }
    coordinates[k] = (number + 0.5) * 0x1p-32;
  }
  return coordinates;
}

}  // namespace kbo
