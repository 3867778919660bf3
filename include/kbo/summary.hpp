#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

namespace kbo {

/// Why a run ended. None of them proves that the global minimum was found.
enum class StopReason {
  target,           ///< The best value reached the target.
  stalled,          ///< The search stood still.
  diverged,         ///< The swarm flew apart.
  max_steps,        ///< The step limit was reached.
  max_evaluations,  ///< Another step would exceed the evaluation budget.
  time_limit,       ///< Another step would exceed the time limit.
  interrupted,      ///< A signal asked the run to stop.
  observer,         ///< An observer asked the run to stop.
  exhausted,        ///< Every point of a discrete space has been tried.
  complete,         ///< The method has done all that it set out to do.
  converged,        ///< A local search has reached its minimum.
};

/// The name in JSON and HDF5 output, such as "max-steps".
std::string_view to_string(StopReason reason);

/// The scalar part of a run's result, the same on every rank.
struct Summary {
  /// The best value seen, as the objective returned it at the best point.
  double best_value = 0.0;
  /// The value at the consensus point. Empty if that evaluation failed, or if the run was cut
  /// short before it.
  std::optional<double> consensus_value{};
  std::int64_t steps = 0;
  std::int64_t evaluations = 0;
  std::int64_t failed_evaluations = 0;
  double mean_particles = 0.0;
  StopReason stop_reason = StopReason::max_steps;
  /// The noise held the swarm apart, whatever ended the run.
  bool diverged = false;
  std::uint64_t seed = 0;
  /// The solve on this rank's clock, without start-up.
  double seconds = 0.0;
};

}  // namespace kbo
