#pragma once

#include <cstddef>

#include "kbo/settings.hpp"
#include "simd/block.hpp"

namespace kbo {

/// A matrix in any layout: entry (i, k) is data[i * row_step + k * column_step].
struct StridedMatrix {
  const double* data;
  std::size_t row_step;
  std::size_t column_step;
};

/// What a product may skip.
enum class Skip {
  nothing,
  zeros_above,  ///< The left factor is lower triangular.
  zeros_below,  ///< The left factor is upper triangular.
  result_below  ///< Only the result's upper triangle is wanted.
};

/// out = left * right, with out.dim rows. The blocks need not be aligned. Each lane does its own
/// sums in a fixed order, so the vector width cannot change the result.
void multiply(Simd simd, StridedMatrix left, const Block& right, const Block& out, Skip skip);

}  // namespace kbo
