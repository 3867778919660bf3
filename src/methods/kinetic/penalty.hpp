#pragma once

#include <vector>

#include "methods/kinetic/point_batch.hpp"
#include "parallel/communicator.hpp"
#include "problem/goal.hpp"
#include "storage/fields.hpp"

namespace kbo {

/// An exact penalty, energy + weight * violation. Below the constraints' multipliers the minimum is
/// infeasible, and far above them the swarm cannot move along a constraint, so the weight adapts,
/// as in Borghi, Herty and Pareschi, "Constrained consensus-based optimization" (2023). Our rule
/// goes by ranks, so that units do not matter: the weight rises while the best particle is
/// infeasible and many others are less so, and otherwise it sinks. Each rise slows the sinking, so
/// that the swarm can settle.
class Penalty {
 public:
  /// Turns the batch's energies into penalised ones.
  void apply(const PointBatch& batch);
  /// Collective, after each step.
  void adapt(const GoalShape& goal, const Communicator& ranks);
  /// Leaves what was applied since the last step out of the next adapt().
  void forget_scores() { scores_.clear(); }
  void state(const Fields& fields) {
    fields("weight", weight_);
    fields("fall", fall_);
  }

 private:
  [[nodiscard]] double penalised(const Score& score) const;

  /// It is 0 until a step has shown the sizes of energies and violations. Until then any violation
  /// outweighs the energy.
  double weight_ = 0.0;
  /// The pace at which it sinks, as a share of the first.
  double fall_ = 1.0;
  /// Of this rank's points that got a value in this step.
  std::vector<Score> scores_;
};

}  // namespace kbo
