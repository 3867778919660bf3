#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "simd/stream.hpp"

namespace kbo {

/// Sobol's sequence, with Joe and Kuo's direction numbers from Boost and Owen's nested scrambling.
/// Beyond Boost's 3667 dimensions, coordinates are simply random.
class SobolSequence {
 public:
  /// `stream` fixes the scrambling.
  SobolSequence(std::size_t dim, const Stream& stream);

  /// The point with this index, below 2^32. Each coordinate lies strictly between 0 and 1.
  [[nodiscard]] std::vector<double> point(std::size_t index) const;

 private:
  /// For each bit of the index's Gray code, a number for each dimension.
  std::vector<std::vector<std::uint32_t>> directions_;
  std::vector<std::uint64_t> keys_;
};

}  // namespace kbo
