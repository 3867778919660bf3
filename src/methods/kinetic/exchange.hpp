#pragma once

#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "parallel/communicator.hpp"
#include "parallel/swarm.hpp"

namespace kbo {

/// Mixes the swarm: cells pair up and swap a random half of their particles.
///
/// Cell c pairs with (offset - c) mod cells, for a seeded offset. That maps a rank's run of cells
/// onto at most two runs, so its number of partner ranks does not grow with the job.
class Exchange {
 public:
  /// `every` is in steps; 0 means never.
  Exchange(std::int64_t every, std::uint64_t seed, Communicator ranks)
      : every_(every), seed_(seed), ranks_(std::move(ranks)) {}

  [[nodiscard]] bool is_due(std::int64_t step) const {
    return every_ > 0 && step > 0 && step % every_ == 0;
  }

  /// All ranks call this at the same step.
  void mix(const Swarm& swarm, std::int64_t step);

 private:
  /// A local cell whose partner is on another rank.
  struct RemotePair {
    int rank;
    /// The lower of the two cells' indices: both ranks order their pairs by it.
    std::int64_t key;
    const Cell* cell;
    std::size_t leaving;
  };

  void choose_leavers(const Cell& cell, std::size_t leaving, std::int64_t step,
                      std::vector<std::size_t>& lanes) const;
  void swap_locally(const Cell& a, const Cell& b, std::size_t leaving, std::int64_t step);
  void swap_remotely(const Swarm& swarm, std::vector<RemotePair>& pairs, std::int64_t step);
  /// `other_lanes_` holds the leavers of the batch.
  void swap_rows(std::span<const RemotePair> batch, std::size_t first, std::size_t rows);

  std::int64_t every_;
  std::uint64_t seed_;
  Communicator ranks_;
  std::vector<std::size_t> lanes_;
  std::vector<std::size_t> other_lanes_;
  std::vector<double> outgoing_;
  std::vector<double> incoming_;
};

}  // namespace kbo
