#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <vector>

#include "engine/setup.hpp"
#include "methods/kinetic/exchange.hpp"
#include "methods/kinetic/extended_rule.hpp"
#include "methods/kinetic/swarm_search.hpp"
#include "parallel/row_sum.hpp"
#include "simd/abreast.hpp"
#include "simd/random.hpp"

namespace kbo {

/// Takes the ordinary steps of several runs at once, with one run in each lane of a vector.
///
/// A small swarm fills few vectors, so alone it spends most of a step on bookkeeping and on waiting
/// for its own results. Runs that differ only in their seeds can share that work. As soon as a run
/// might have to stop, it leaves with a HeadStart, and the engine decides and finishes it. Its bits
/// are those of a run that the engine took all the way.
class Lockstep {
 public:
  /// Whether a step of this search is nothing but a move, an evaluation and a consensus.
  static bool suits(const Setup& setup);

  /// `setup` is that of any of the runs. It must outlive this, and its objective keep no state.
  explicit Lockstep(const Setup& setup);

  [[nodiscard]] std::size_t size() const { return size_; }
  /// Adds a run, of at most kRunsAbreast. Without an `objective` it has that of the setup; either
  /// all runs have their own, or none.
  void add(std::uint64_t seed, std::unique_ptr<Objective> objective);

  /// Takes a few steps, or fewer if a run has to leave. Returns those that left.
  std::vector<HeadStart> advance();
  /// Makes all runs leave.
  std::vector<HeadStart> release();

 private:
  struct Runner {
    /// Its swarm is out of date while the run is in a lane.
    HeadStart head;
    std::unique_ptr<Exchange> exchange;
    std::unique_ptr<Objective> objective;
  };

  void move(const Cell& cell);
  void evaluate(const Cell& cell, Lowest& lowest);
  void find_consensus(const Lowest& lowest);
  [[nodiscard]] bool conclude(std::size_t run, const Lowest& lowest);
  void unload(std::size_t run);
  HeadStart remove(std::size_t run);

  const Setup* setup_;
  Mover mover_;
  std::optional<ExtendedMover> extended_;
  /// Its cells have the lanes of abreast.hpp, and its layout is that of one run.
  Swarm swarm_;
  std::array<std::optional<Runner>, kRunsAbreast> runners_;
  std::size_t size_ = 0;
  bool has_own_objectives_ = false;
  StreamsAbreast streams_;

  /// Each coordinate of the runs' consensus points.
  std::vector<PerRun<double>> consensus_;
  RowSum sums_;
  AlignedVector<double> cell_sums_;
  std::vector<double> previous_;
  AlignedVector<std::uint32_t> words_;
  AlignedVector<std::int64_t> partners_;
  std::array<AlignedVector<float>, 2> noise_;
  /// The consensus for each lane of a cell with this stride, or with 0 the latest weights.
  AlignedVector<double> spare_;
  std::size_t spread_stride_ = 0;
};

}  // namespace kbo
