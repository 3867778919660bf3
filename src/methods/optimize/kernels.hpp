#pragma once

#include <cstddef>
#include <cstdint>

#include "kbo/settings.hpp"
#include "problem/domain.hpp"
#include "simd/block.hpp"

// The portfolio's vector code. Each lane does its own sums in a fixed order, so the vector width
// cannot change a result.
namespace kbo {

/// Copies `noise`, laid out like `out`, and adds each lane's squares to `squares` unless it is
/// null.
void widen_noise(Simd simd, const float* noise, const Block& out, double* squares);

/// out = a * b, entry by entry.
void multiply_entries(Simd simd, const Block& a, const Block& b, const Block& out);

/// Maps the whole line between the walls of one coordinate: the identity in the middle, a parabola
/// that touches each wall, and mirror images beyond. CMA-ES lives on the line, where a minimum on a
/// wall is a smooth minimum like any other. This is Hansen's BoundTransform, from pycma.
struct BoundTransform {
  /// The parabolas reach this many half-widths of the box to either side of a wall.
  static constexpr double kMargin = 0.05;

  BoundTransform(const Domain& domain, std::size_t coordinate)
      : lower(domain.walls.lower[coordinate]),
        upper(domain.walls.upper[coordinate]),
        margin(kMargin * domain.half_width[coordinate]) {}

  [[nodiscard]] double into_walls(double t) const;
  /// The t nearest to the walls that gives x.
  [[nodiscard]] double onto_line(double x) const;

  /// Distances are taken from the wall nearer to zero, since the other may be 1e100 away.
  [[nodiscard]] double near() const { return inward() > 0.0 ? lower : upper; }
  [[nodiscard]] double far() const { return inward() > 0.0 ? upper : lower; }
  [[nodiscard]] double inward() const { return lower + upper >= 0.0 ? 1.0 : -1.0; }

  double lower;
  double upper;
  double margin;
};

/// out = into_walls(mean + width * offset) for the coordinates from `first` on, in the offsets'
/// lanes.
void place_offsets(Simd simd, const Domain& domain, std::size_t first, const double* mean,
                   const double* widths, const Block& offsets, const Block& out);

/// Each lane's part in a generation of differential evolution. All are aligned rows.
struct Mutations {
  /// Lanes of the parents.
  const std::int64_t* leader;
  const std::int64_t* plus;
  const std::int64_t* minus;
  /// F.
  const double* factor;
  /// A coordinate moves if it is the lane's `forced` one, or if its `noise` is below the threshold.
  const double* forced;
  const double* threshold;
  const float* noise;
};

/// trial = x + F (leader - x + plus - minus) in the coordinates that move. One that would pass a
/// wall goes half the way to it.
void mutate_and_cross(Simd simd, const Box& walls, const Block& parents, const Mutations& mutations,
                      const Block& trials);

}  // namespace kbo
