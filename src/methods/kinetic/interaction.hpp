#pragma once

#include <algorithm>
#include <cstdint>
#include <span>

#include "kbo/settings.hpp"
#include "methods/kinetic/rule.hpp"
#include "methods/kinetic/supply.hpp"
#include "parallel/swarm.hpp"

namespace kbo {

/// One step of Nanbu's scheme for a cell: each particle draws a partner and moves by the rule.
class Interaction {
 public:
  /// `domain` must outlive the interaction, and `simd` is resolved.
  Interaction(const Rule& rule, const Domain& domain, std::uint64_t seed, Simd simd)
      : mover_(rule, domain, simd), seed_(seed), simd_(simd) {}

  /// A hint: each step applies to these cells, in order.
  void expect(std::span<const Cell> cells);

  /// Moves the cell's particles. Their energies are out of date afterwards.
  void apply(const Cell& cell, std::span<const double> consensus, std::int64_t step);

  /// For each lane a partner, uniform among the cell's other particles. A lone particle and the
  /// padding get themselves. Valid until the next call.
  const std::int64_t* draw_partners(const Cell& cell, std::int64_t step);

  /// Draws the cell's noise, and hands it to `move` a few rows at a time.
  template <class Move>
  void with_noise(const Cell& cell, std::int64_t step, bool has_second, Move move) {
    // An even number of rows starts each batch on a whole group of random numbers.
    const std::size_t batch_rows = 2 * std::max<std::size_t>(1, kBatch / 2 / cell.stride());
    const std::size_t dim = cell.shape().dim;
    for (std::size_t row = 0; row < dim; row += batch_rows) {
      move(draw_noise(cell, step, row, std::min(batch_rows, dim - row), has_second));
    }
  }

 private:
  /// Coordinates moved at a time, so that they and their noise stay in L1.
  static constexpr std::size_t kBatch = 2048;

  NoiseRows draw_noise(const Cell& cell, std::int64_t step, std::size_t first_row, std::size_t rows,
                       bool has_second);

  Mover mover_;
  std::uint64_t seed_;
  Simd simd_;
  Supply<std::uint32_t> words_;
  Supply<float> short_noise_;
  AlignedVector<std::int64_t> partners_;
  AlignedVector<float> first_noise_;
  AlignedVector<float> second_noise_;
};

}  // namespace kbo
