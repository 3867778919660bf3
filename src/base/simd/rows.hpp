#pragma once

#include <cstddef>

#include "kbo/settings.hpp"
#include "simd/block.hpp"

// Operations on padded rows, whose results do not depend on the vector width. All rows are aligned
// and `stride` long.
namespace kbo {

/// A weight of exp(-kNegligibleExponent) or less, beside one of 1, counts as zero.
inline constexpr double kNegligibleExponent = 64.0;

double row_minimum(Simd simd, const double* row, std::size_t stride);

struct Screening {
  double lowest;
  std::size_t failures;
};

/// Turns an objective's values into energies: multiplies them by `sign`, and puts +inf in place of
/// NaN, both infinities and the padding.
Screening screen_values(Simd simd, double* values, std::size_t count, std::size_t stride,
                        double sign);

/// exp(-alpha (energy - lowest)), and 0 for an infinite energy. `lowest` is finite, and the
/// energies after the first `count` are infinite.
void exponential_weights(Simd simd, const double* energies, std::size_t count, double alpha,
                         double lowest, double* weights);

/// sums[k] = the sum over lanes of weight * x[k], and sums[dim] = the sum of the weights.
void weighted_sums(Simd simd, const Block& points, const double* weights, double* sums);

/// With y[k] = (x[k] - origin[k]) * scale[k], returns the sum over the points of |y|^2. If `sums`
/// is given, sums[k] = the sum over the points of y[k].
double deviation_sums(Simd simd, const Block& points, const double* origin, const double* scale,
                      double* sums);

}  // namespace kbo
