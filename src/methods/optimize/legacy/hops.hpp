#pragma once

#include <cstddef>
#include <vector>

#include "linalg/dense.hpp"
#include "methods/optimize/legacy/round.hpp"

// The points from which local searches start.
namespace kbo::portfolio {

/// Where a local search ended.
struct Basin {
  Vector point{};
  Score score{};
  /// The coordinates that play no part there, such as the place of a peak that has missed the data.
  std::vector<std::size_t> idle{};
  /// The move that led here, if it changed an integer and has yet to be tried again.
  Vector stride{};

  void state(const Fields& fields);
};

struct Candidates {
  Matrix points{};
  /// Whether a coordinate's own size, rather than the box, is its scale.
  bool are_by_size = false;
  /// Whether their real coordinates are those of a minimum.
  bool are_near = false;

  void state(const Fields& fields);
};

/// Whether a side may hold a rate or a size, whose very magnitude is unknown.
inline bool has_one_sign(const Box& box, std::size_t k) {
  return box.lower[k] >= 0.0 || box.upper[k] <= 0.0;
}

/// Points all over the box. For the opening they are in the starting region, and the first is near
/// its middle.
Candidates fresh_starts(const Shared& shared, bool is_opening, std::size_t count, Draws& draws);

/// The move between two minima, if they differ in an integer and in no choice. Otherwise empty.
Vector stride_between(const Basin& from, const Basin& to, const Shared& shared);
/// The base's stride again, twice as far: the pattern move of Hooke and Jeeves (1961).
Candidates stride_from(const Basin& base, const Shared& shared);

/// The base with some coordinates changed: a discrete one, the idle ones, or any.
Candidates hops_from(const Basin& base, const Shared& shared, std::size_t count, Draws& draws);

}  // namespace kbo::portfolio
