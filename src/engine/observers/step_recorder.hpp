#pragma once

#include <cstdint>
#include <span>

#include "engine/observers/history.hpp"
#include "engine/results.hpp"
#include "engine/setup.hpp"
#include "parallel/swarm.hpp"

namespace kbo {

/// The points of one step, in figures.
struct StepFigures {
  std::int64_t points = 0;
  double lowest_energy = kInfinity;
  /// From the point that the method recommended before the step, with the box scaled to [-1, 1].
  double squared_distances = 0.0;
};

/// Keeps a run's history and its latest batch, for a run that wants them.
class StepRecorder {
 public:
  /// Adds a batch to the step's figures.
  void note(const Results& results, const Setup& setup, std::span<const double> recommendation);

  /// The history costs one more pass over the points of each step.
  bool keeps_history = false;
  bool keeps_batch = false;
  StepFigures figures;
  History history;
  /// In all coordinates of the search space.
  Swarm latest_batch;
};

}  // namespace kbo
