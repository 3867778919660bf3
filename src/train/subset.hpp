#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "simd/stream.hpp"

namespace kbo {

/// A file's items by class, in random order, from which subsets are drawn without replacement.
/// Subsets come back in the file's order.
class ClassPools {
 public:
  ClassPools(std::span<const std::uint32_t> labels, const Stream& stream);

  [[nodiscard]] std::size_t remaining() const;

  /// Equally many of each class, as far as the classes last. `count` is at most remaining().
  std::vector<std::size_t> take_balanced(std::size_t count);
  /// The same share of each class.
  std::vector<std::size_t> take_proportional(std::size_t count);

 private:
  std::vector<std::vector<std::size_t>> pools_;
};

}  // namespace kbo
