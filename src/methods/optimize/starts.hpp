#pragma once

// Where a search starts. Widths are given in half-widths of the box.

#include "linalg/dense.hpp"
#include "problem/domain.hpp"
#include "simd/stream.hpp"

namespace kbo {

/// A point within the walls, and a length for each coordinate.
struct Extent {
  Vector centre;
  Vector widths;
};

Extent extent_around(const Domain& domain, ConstRow centre, double width);

/// Anywhere at least its width away from the sides of the box.
Extent random_extent(const Domain& domain, double width, Draws& draws);

/// Whether a side may hold a rate or a size, whose very magnitude is unknown.
inline bool has_one_sign(const Box& box, std::size_t k) {
  return box.lower[k] >= 0.0 || box.upper[k] <= 0.0;
}

/// A random extent, or half of the time one drawn by magnitude: on a side with one sign, the
/// distance from the end nearer to zero is then spread evenly over some decades.
Extent random_extent_of_any_magnitude(const Domain& domain, double width, Draws& draws);

}  // namespace kbo
