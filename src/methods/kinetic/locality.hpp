#pragma once

#include <cstddef>

#include "parallel/swarm.hpp"
#include "problem/domain.hpp"

// A consensus for each particle (Bungert, Roith and Wacker, "Polarized consensus-based dynamics for
// optimization and sampling", 2024):
//
//   v_alpha(x) = sum_j k(x, x_j) exp(-alpha f_j) x_j / sum_j k(x, x_j) exp(-alpha f_j).
//
// The sum is over one cell, so that a step stays linear in the particles. The kernel is a Gaussian
// that ends at kLocalityReach widths: without an end, a large alpha would outweigh any distance.
namespace kbo {

inline constexpr double kLocalityReach = 3.0;

struct Neighbourhood {
  const Cell& cell;
  const Domain& domain;
  double alpha;
  /// The Gaussian's standard deviation, with the box scaled to [-1, 1].
  double width;
};

/// Sets `count` lanes of `consensus`, from `first` on, to v_alpha of the same lanes of `points`.
/// A lane keeps what it had if no particle within reach has a value.
void localise(Simd simd, const Neighbourhood& near, const Block& points, std::size_t first,
              std::size_t count, const Block& consensus);

}  // namespace kbo
