#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "kbo/box.hpp"
#include "parallel/communicator.hpp"
#include "parallel/layout.hpp"
#include "simd/block.hpp"

namespace kbo {

/// What a particle consists of: its coordinates, its energy and its identity, and then perhaps a
/// memory and a velocity.
struct ParticleShape {
  /// Beside its point, a memory has an energy, and the two parts of that under a penalty.
  static constexpr std::size_t kMemoryScores = 3;

  std::size_t dim = 0;
  bool has_memory = false;
  bool has_velocity = false;
  /// With several objectives: how many numbers follow all others. See front_swarm.cpp.
  std::size_t trade_offs = 0;

  [[nodiscard]] std::size_t memory_row() const { return dim + 2; }
  [[nodiscard]] std::size_t velocity_row() const {
    return memory_row() + (has_memory ? dim + kMemoryScores : 0);
  }
  [[nodiscard]] std::size_t rows() const {
    return velocity_row() + (has_velocity ? dim : 0) + trade_offs;
  }
};

/// Particles that interact with each other, one in each lane. Like a span, a const cell still
/// hands out writable views. An energy is the value to minimise, or +inf for a failed evaluation
/// and in the padding.
class Cell {
 public:
  Cell() = default;
  Cell(std::int64_t index, std::int64_t first_particle, std::size_t count, ParticleShape shape);

  [[nodiscard]] std::int64_t index() const { return index_; }
  /// The place of lane 0 in the whole swarm.
  [[nodiscard]] std::int64_t first_particle() const { return first_particle_; }
  [[nodiscard]] std::size_t count() const { return count_; }
  [[nodiscard]] std::size_t stride() const { return round_up(count_, kLaneGroup); }

  [[nodiscard]] Block positions() const { return rows(0, shape_.dim); }
  [[nodiscard]] double* energies() const { return rows(shape_.dim, 1).data; }
  /// Each particle's place in the starting swarm.
  [[nodiscard]] double* identities() const { return rows(shape_.dim + 1, 1).data; }
  [[nodiscard]] Block all_rows() const { return rows(0, shape_.rows()); }

  /// What a particle shows to others: the best point that it remembers, or else its position.
  [[nodiscard]] Block shown() const { return rows(shown_row(), shape_.dim); }
  [[nodiscard]] double* shown_energies() const { return rows(shown_row() + shape_.dim, 1).data; }
  /// With a memory: the rows of its energy, its energy without a penalty, and its violation.
  [[nodiscard]] Block memory_scores() const {
    return rows(shape_.memory_row() + shape_.dim, ParticleShape::kMemoryScores);
  }
  /// With a velocity: the latest move, which is epsilon times that.
  [[nodiscard]] Block velocities() const { return rows(shape_.velocity_row(), shape_.dim); }
  [[nodiscard]] Block trade_offs() const {
    return rows(shape_.rows() - shape_.trade_offs, shape_.trade_offs);
  }
  [[nodiscard]] const ParticleShape& shape() const { return shape_; }

 private:
  [[nodiscard]] std::size_t shown_row() const {
    return shape_.has_memory ? shape_.memory_row() : 0;
  }
  [[nodiscard]] Block rows(std::size_t first, std::size_t count) const {
    return {numbers_.data() + first * stride(), count, count_, stride()};
  }

  std::int64_t index_ = 0;
  std::int64_t first_particle_ = 0;
  std::size_t count_ = 0;
  ParticleShape shape_;
  mutable AlignedVector<double> numbers_;
};

/// One rank's part of the swarm.
struct Swarm {
  Swarm() = default;
  /// Collective. Positions start at zero, energies at +inf and identities in order. Throws
  /// InputError if the swarm cannot fit in memory.
  Swarm(std::int64_t particles, std::int64_t cell_size, ParticleShape particle_shape,
        const Communicator& ranks);

  [[nodiscard]] std::int64_t particles() const { return layout.particles(); }

  ParticleShape shape;
  Layout layout;
  /// This rank's cells, in order. There may be none.
  std::vector<Cell> cells;
};

/// Collective. Throws InputError if the ranks of some machine lack the memory for such a swarm.
void check_swarm_fits(const Layout& layout, ParticleShape shape, const Communicator& ranks);

/// Draws a cell's positions uniformly from `region`. `step` sets apart the draws of a restart.
void scatter(const Cell& cell, const Box& region, std::uint64_t seed, std::int64_t step = 0);

}  // namespace kbo
