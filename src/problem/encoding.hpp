#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "kbo/box.hpp"
#include "simd/block.hpp"

namespace kbo {

/// How a search's coordinate maps to its variable. A discrete one is rounded to the nearest whole
/// number, so its side runs from half below the first value to half above the last.
enum class Coordinate : std::uint8_t {
  real,
  integer,  ///< Discrete, and neighbours are alike: integers and lists of numbers.
  choice,   ///< Discrete, in no order.
};

/// How far apart the values are that a simulator can be given, near `x` in coordinate `k`. It is 0
/// for a coordinate that has all its digits.
using GridSpacing = std::function<double(std::size_t k, double x)>;

/// The variables as a search sees them: one real coordinate each, with equal bounds if it is fixed.
struct SearchSpace {
  /// Finite. It sets each coordinate's scale, and where restarts go.
  Box box{};
  /// What no point passes. It is wider than the box where a variable has no bound, or a huge one.
  Box walls{};
  /// Where the first points go.
  Box region{};
  /// Empty if there is none.
  std::vector<double> guess{};
  /// Empty if all are real.
  std::vector<Coordinate> kinds{};
  /// The number of distinct points, if no coordinate is continuous and there are below 2^62.
  std::optional<std::int64_t> size{};
  /// Null unless a variable is rounded to a field of an input file.
  GridSpacing spacing{};
};

/// Between a search's coordinates and the legal values of the variables, in which a word is its
/// place in its list.
class Encoding {
 public:
  Encoding() = default;
  virtual ~Encoding() = default;
  Encoding(const Encoding&) = delete;
  Encoding& operator=(const Encoding&) = delete;

  /// The guess's coordinates give exactly the user's guess.
  virtual void decode(const Block& coordinates, const Block& values) const = 0;
  /// Empty if the values are not legal.
  [[nodiscard]] virtual std::optional<std::vector<double>> encode(
      const std::vector<double>& values) const = 0;
};

}  // namespace kbo
