#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "engine/setup.hpp"
#include "methods/kinetic/extended_rule.hpp"
#include "methods/kinetic/schedule.hpp"
#include "parallel/swarm.hpp"
#include "simd/stream.hpp"

namespace kbo {

/// One pair from each of a few cells, side by side: cell c has lanes 2 c and 2 c + 1. Each cell
/// has random streams of its own, so its moves do not depend on its neighbours in the vector.
class PairBatch {
 public:
  static constexpr std::size_t kCells = kLaneGroup / 2;

  /// `setup` must outlive the batch.
  explicit PairBatch(const Setup& setup);

  /// Starts a sweep of `rounds` rounds over at most kCells cells.
  void start(std::span<const Cell> cells, std::int64_t step, std::size_t rounds,
             const Schedule& schedule);
  /// The point toward which a cell's pairs move from now on.
  void set_consensus(std::size_t cell, std::span<const double> point);
  /// Draws a pair from each of the first `cells` cells, and moves copies of them.
  void draw_and_move(std::size_t cells, std::size_t round);

  [[nodiscard]] const Block& points() const { return pairing_.points; }
  [[nodiscard]] double* energies() { return particles_.energies(); }
  /// The copies, with all that they carry.
  [[nodiscard]] const Cell& particles() const { return particles_; }
  /// Gives a cell's pair whatever its copies carry and do not show.
  void put_back_the_rest(std::size_t cell) const {
    if (extended_) put_back(cell);
  }
  /// Where in its cell a lane's particle came from.
  [[nodiscard]] std::size_t origin(std::size_t lane) const { return origins_[lane]; }

 private:
  /// Noise for several rounds: each cell's as it was drawn, and one round's across the lanes.
  struct NoiseSupply {
    Purpose purpose;
    AlignedVector<float> drawn{};
    AlignedVector<float> rows{};
  };

  void draw_pair(std::size_t cell);
  void put_back(std::size_t cell) const;
  void move_by_extended_rule(std::size_t cells);
  void lay_out(NoiseSupply& noise, std::size_t cells, std::size_t round) const;

  const Setup* setup_;
  Mover mover_;
  /// Takes its place if the settings extend the rule.
  std::optional<ExtendedMover> extended_;
  double alpha_ = 0.0;
  std::span<const Cell> cells_;
  std::int64_t step_ = 0;
  std::size_t rounds_per_draw_ = 1;
  std::vector<Draws> choices_;
  NoiseSupply first_noise_{Purpose::pair_noise};
  NoiseSupply second_noise_{Purpose::second_pair_noise};
  Cell particles_;
  BlockBuffer consensus_;
  BlockBuffer local_consensus_;
  AlignedVector<std::int64_t> partners_;
  std::array<std::size_t, kLaneGroup> origins_{};
  Pairing pairing_;
};

}  // namespace kbo
