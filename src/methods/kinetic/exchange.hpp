#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "parallel/communicator.hpp"
#include "parallel/swarm.hpp"
#include "parallel/transfer.hpp"

namespace kbo {

/// Mixes the swarm: cells pair up and swap a random half of their particles.
///
/// Cell c pairs with (offset - c) mod cells, for a seeded offset. That maps a rank's run of cells
/// onto at most two runs, so its number of partner ranks does not grow with the job.
class Exchange {
 public:
  /// Each cell swaps once in `every` steps; 0 means never. All do so in the same step, unless the
  /// exchange `is_staggered`.
  Exchange(std::int64_t every, std::uint64_t seed, const Communicator& ranks,
           bool is_staggered = false)
      : every_(every),
        seed_(seed),
        rank_(ranks.rank()),
        is_staggered_(is_staggered),
        transfer_(ranks, Transfer::Tag::numbers) {}

  [[nodiscard]] bool is_due(std::int64_t step) const {
    return every_ > 0 && step > 0 && (is_staggered_ || step % every_ == 0);
  }

  /// All ranks call this at the same step, if it is due.
  void mix(const Swarm& swarm, std::int64_t step);
  /// The same for one run, if the cells hold several abreast. The layout is that of one.
  void mix_abreast(const Swarm& swarm, std::int64_t step, std::size_t run);

  // In place of mix(), at any step: the caller works on some cells while others' particles travel.

  void start(const Swarm& swarm, std::int64_t step);
  /// Each cell in turn, once it has its new particles, and then null. Those that swap with another
  /// rank come last, and it may wait for them.
  const Cell* next_cell();
  /// Moves the messages on, without waiting.
  void poll();

 private:
  /// What a cell does in this step. Its partner is a place among this rank's cells.
  struct Swap {
    static constexpr std::size_t kElsewhere = SIZE_MAX;

    std::size_t partner = 0;
    std::size_t leaving = 0;
  };

  /// A local cell whose partner is on another rank.
  struct RemotePair {
    int rank;
    /// The lower of the two cells' indices: both ranks order their pairs by it.
    std::int64_t key;
    const Cell* cell;
    std::size_t leaving;
    std::size_t round = 0;
  };

  void pair_up(const Swarm& swarm);
  void plan_rounds(const Swarm& swarm);
  void choose_leavers(const Cell& cell, std::size_t leaving, std::vector<std::size_t>& lanes) const;
  void swap_locally(const Cell& a, const Cell& b, std::size_t leaving);
  void begin_round();
  void send_rows();
  void take_rows();
  /// Calls copy(number) for each number of the leavers in the rows that are under way.
  template <class Copy>
  void for_leavers(Copy copy) const;

  std::int64_t every_;
  std::uint64_t seed_;
  int rank_;
  bool is_staggered_;

  /// A cell's particles have the lanes from `first_lane_` on, this far apart.
  std::size_t first_lane_ = 0;
  std::size_t lane_spacing_ = 1;

  std::int64_t step_ = 0;
  std::span<const Cell> cells_;
  /// For each cell, unless none swaps.
  std::vector<Swap> swaps_;
  /// The cells, and then the remote pairs, that next_cell() has passed.
  std::size_t passed_cells_ = 0;
  std::size_t passed_pairs_ = 0;

  /// In the order of their rounds. Those before `round_` have arrived.
  std::vector<RemotePair> remote_;
  std::span<const RemotePair> round_;
  /// The rows of that round that are under way, and the most at a time.
  std::size_t first_row_ = 0;
  std::size_t end_row_ = 0;
  std::size_t most_rows_ = 0;
  std::vector<std::size_t> leavers_;
  std::vector<std::size_t> lanes_;
  std::vector<std::size_t> other_lanes_;
  std::vector<double> outgoing_;
  std::vector<double> incoming_;
  Transfer transfer_;
};

}  // namespace kbo
