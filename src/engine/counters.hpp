#pragma once

#include <cstdint>

#include "storage/fields.hpp"

namespace kbo {

/// What a run or a training has spent in the steps that have ended, over all its launches.
struct Counters {
  void state(const Fields& fields) {
    fields("step", step);
    fields("evaluations", evaluations);
    fields("failed_evaluations", failed_evaluations);
    fields("particle_steps", particle_steps);
    fields("seconds", seconds);
  }

  /// A run's is -1 until its first points have their values.
  std::int64_t step = 0;
  std::int64_t evaluations = 0;
  std::int64_t failed_evaluations = 0;
  /// The particles, summed over the steps.
  std::int64_t particle_steps = 0;
  /// On this rank's clock.
  double seconds = 0.0;
};

}  // namespace kbo
