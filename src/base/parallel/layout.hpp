#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>

namespace kbo {

/// How particles fall into cells and cells onto ranks. Both are cut into consecutive runs that
/// differ in length by at most one. The cells do not depend on the rank count.
class Layout {
 public:
  Layout() = default;
  Layout(std::int64_t particles, std::int64_t cell_size, int ranks)
      : particles_(particles),
        cell_size_(cell_size),
        // No cell is left with a lone particle, which would have no partner.
        cells_(std::max<std::int64_t>(1, std::min((particles - 1) / cell_size + 1, particles / 2))),
        ranks_(ranks) {}

  [[nodiscard]] std::int64_t particles() const { return particles_; }
  [[nodiscard]] std::int64_t cell_size() const { return cell_size_; }
  [[nodiscard]] std::int64_t cells() const { return cells_; }

  /// Also defined one past the last cell.
  [[nodiscard]] std::int64_t first_particle(std::int64_t cell) const {
    return start_of(cell, particles_, cells_);
  }
  [[nodiscard]] std::size_t count(std::int64_t cell) const {
    return static_cast<std::size_t>(first_particle(cell + 1) - first_particle(cell));
  }
  /// The first cell is never smaller than another.
  [[nodiscard]] std::size_t largest_count() const { return count(0); }
  [[nodiscard]] std::int64_t cell_of(std::int64_t particle) const {
    return part_of(particle, particles_, cells_);
  }

  /// Also defined one past the last rank.
  [[nodiscard]] std::int64_t first_cell(int rank) const { return start_of(rank, cells_, ranks_); }
  [[nodiscard]] std::int64_t first_particle_on(int rank) const {
    return first_particle(first_cell(rank));
  }
  [[nodiscard]] int owner(std::int64_t cell) const {
    return static_cast<int>(part_of(cell, cells_, ranks_));
  }

 private:
  static std::int64_t start_of(std::int64_t part, std::int64_t items, std::int64_t parts) {
    return static_cast<std::int64_t>((__int128_t{part} * items + parts - 1) / parts);
  }
  static std::int64_t part_of(std::int64_t item, std::int64_t items, std::int64_t parts) {
    return static_cast<std::int64_t>(__int128_t{item} * parts / items);
  }

  std::int64_t particles_ = 0;
  std::int64_t cell_size_ = 2;
  std::int64_t cells_ = 1;
  int ranks_ = 1;
};

}  // namespace kbo
