#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "formula/kernels.hpp"
#include "formula/syntax.hpp"
#include "simd/block.hpp"

namespace kbo {

/// What a name in a formula stands for.
struct Meaning {
  /// A constant, a coordinate or a column.
  Space space;
  std::size_t index = 0;
  double constant = 0.0;
};

/// A formula sorted by how often each part must be computed. Equal parts are computed once.
struct Program {
  /// kWidest copies of each.
  AlignedVector<double> constants;
  /// What depends on the data alone. Each result is a further column.
  std::vector<Instruction> per_row;
  /// What depends on the point alone.
  std::vector<Instruction> per_point;
  /// What depends on both.
  std::vector<Instruction> per_pair;
  Place result;
  std::size_t point_slots = 0;
  std::size_t spread_slots = 0;
  std::size_t tile_slots = 0;
};

/// `meanings` has an entry for each name. Results that depend on the data alone become columns
/// from number `columns` on, until there are `most_columns`.
Program compile(std::span<const Term> terms, std::span<const Meaning> meanings, Simd simd,
                std::size_t columns = 0, std::size_t most_columns = 0);

}  // namespace kbo
