#pragma once

#include <algorithm>
#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "engine/algorithm.hpp"
#include "engine/swarm_context.hpp"
#include "methods/kinetic/consensus.hpp"
#include "methods/kinetic/exchange.hpp"
#include "methods/kinetic/penalty.hpp"
#include "methods/kinetic/pipeline.hpp"
#include "methods/kinetic/schedule.hpp"
#include "parallel/row_sum.hpp"
#include "parallel/swarm.hpp"

namespace kbo {

/// The first steps of a run, if they were taken outside the engine; see lockstep.hpp.
struct HeadStart {
  std::uint64_t seed = 0;
  /// The latest step that is done. With -1 there is no head start.
  std::int64_t step = -1;
  Swarm swarm{};
  std::vector<double> consensus{};
  std::int64_t stalled_for = 0;
  Incumbent best{};
  double seconds = 0.0;
};

/// What the kinetic methods share: a swarm whose cells are divided among the ranks, its start, its
/// exchanges and reductions, v_alpha, and the stall test. A derived class says how particles move.
/// Step 0 evaluates the starting swarm.
class SwarmSearch : public Algorithm {
 public:
  /// `setup` must outlive the search.
  explicit SwarmSearch(const Setup& setup);

  /// Collective.
  Task<bool> step(Context& context) final;
  /// The swarm is stored apart, since no rank has all of it.
  void state(const Fields& fields) override;
  void report(Outcome& outcome) const final;
  void learn(const Results& known) final;
  /// The first step() then stands for all steps of `head`, which must last until then.
  void go_on_from(HeadStart& head) { head_ = head.step >= 0 ? &head : nullptr; }

  [[nodiscard]] std::span<const double> consensus() const { return consensus_; }
  [[nodiscard]] std::span<const double> recommendation() const final { return consensus_; }
  /// These two are collective.
  [[nodiscard]] std::optional<StopReason> reason_to_stop() const final;
  [[nodiscard]] bool has_diverged() const final;
  [[nodiscard]] std::optional<std::int64_t> step_cost() const final { return next_cost(); }
  [[nodiscard]] Swarm* particles() final { return &swarm_; }

  /// It has no particles before the start.
  [[nodiscard]] Swarm& swarm() { return swarm_; }
  [[nodiscard]] const Swarm& swarm() const { return swarm_; }

  /// The first key of the step that is under way, and the points of the next step on all ranks.
  [[nodiscard]] Key first_key() const { return first_key_; }
  [[nodiscard]] virtual std::int64_t next_cost() const = 0;

  /// Adds this rank's cells to the search's sums, and appends those to `sums`.
  virtual void gather(const LowestTwo& lowest, std::vector<RowSum*>& sums);
  /// Sets the consensus point from the combined sums.
  virtual void conclude();

 protected:
  /// Collective: begins the moves that follow step(). Their keys count from first_key().
  virtual void open_moves() = 0;
  /// Moves some particles. Empty if all have moved, or if the rest must wait for accept().
  virtual std::optional<PointBatch> next_move() = 0;
  /// Whether next_move() takes its cells from next_cell(), and follows consensus_for() them. It can
  /// then begin while the exchange is under way.
  [[nodiscard]] virtual bool takes_cells_in_any_order() const { return false; }
  virtual void accept(const PointBatch& /*batch*/) {}
  /// The particles whose positions a batch holds. Only those with a memory are asked for.
  [[nodiscard]] virtual const Cell& particles_of(const PointBatch& batch) const {
    return swarm_.cells[batch.tag];
  }
  /// Whether the step that conclude() is ending counts toward a stall.
  [[nodiscard]] virtual bool step_stood_still() const;

  /// Each of this rank's cells once in a step, and then null.
  const Cell* next_cell();
  /// The point that a cell moves toward; valid until the next call.
  std::span<const double> consensus_for(const Cell& cell) {
    return pipeline_ ? pipeline_->consensus_for(cell) : consensus_;
  }

  [[nodiscard]] const Setup& setup() const { return *setup_; }
  /// The latest step whose moves are done; -1 before the start.
  [[nodiscard]] std::int64_t step() const { return step_; }
  [[nodiscard]] bool has_just_exchanged() const;
  [[nodiscard]] LowestTwo own_lowest() const;
  [[nodiscard]] PointBatch batch_of(const Cell& cell) const {
    return {cell.positions(), cell.energies(), first_key_ + cell.first_particle(),
            static_cast<std::size_t>(&cell - swarm_.cells.data())};
  }
  /// Alpha and the noise as they are now.
  [[nodiscard]] const Schedule& schedule() const { return schedule_; }
  /// Whether a move of the consensus is below the stall tolerance.
  [[nodiscard]] bool stands_still(const double* before, const double* after) const;
  /// The combined sums behind the consensus point: d coordinates and the total weight.
  [[nodiscard]] std::span<const double> consensus_sums() { return sums_.sums().total(); }
  /// The energy against which those were weighed.
  [[nodiscard]] double lowest_energy_of_swarm() const { return lowest_; }

 private:
  /// Some moved particles, and the batch that evaluates them.
  struct Move {
    PointBatch points;
    BatchRef batch;
  };

  void take_head_start(SwarmContext& c);
  void open_step(SwarmContext& c);
  void submit_moves(SwarmContext& c);
  void tell_oldest();
  void tell(const PointBatch& batch);
  void close_step(SwarmContext& c);
  void close_pipelined_step(SwarmContext& c, std::int64_t moved);
  void count_stall();
  void adapt_penalty();
  std::optional<PointBatch> next_start();
  void weigh_memories();

  const Setup* setup_;
  Exchange exchange_;
  Consensus sums_;
  Schedule schedule_;

  Swarm swarm_;
  std::int64_t step_ = -1;
  Key first_key_ = 0;
  std::vector<double> consensus_;
  double lowest_ = kInfinity;
  std::int64_t stalled_for_ = 0;
  double reference_variance_ = 0.0;
  Penalty penalty_;
  /// The best point that was known beforehand, where a particle starts.
  std::vector<double> known_point_;
  Score known_score_;
  HeadStart* head_ = nullptr;

  /// Null without --pipeline.
  std::unique_ptr<Pipeline> pipeline_;
  /// This rank's account of the next step, if that has been evaluated already.
  std::optional<StepAccount> ahead_;
  std::size_t numbers_since_poll_ = 0;

  std::deque<Move> out_;
  RowSum squared_distances_;
  std::vector<RowSum*> all_sums_;
  std::size_t started_cells_ = 0;
  std::vector<double> previous_;
  std::vector<double> unpenalised_;
};

std::unique_ptr<Algorithm> make_nanbu(const Setup& setup);
std::unique_ptr<Algorithm> make_bird(const Setup& setup);
/// cbo, and nanbu with an extended rule.
std::unique_ptr<Algorithm> make_relative(const Setup& setup);

ParticleShape particle_shape(const Setup& setup);
/// Draws a cell's starting points. The swarm's first particle starts at the guess, if there is one.
void place_at_start(const Cell& cell, const Setup& setup, std::uint64_t seed);

}  // namespace kbo
