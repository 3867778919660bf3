#pragma once

#include <cstdint>

#include "engine/setup.hpp"
#include "parallel/swarm.hpp"

// How a swarm shows that it has stalled or diverged. Functions that take the swarm are collective.
namespace kbo {

/// Whether a move of the consensus is below the stall tolerance.
bool stands_still(const Setup& setup, const double* before, const double* after);

/// Whether has_flown() is asked after this step.
inline bool is_checked_for_flight(const Setup& setup, std::int64_t step) {
  constexpr std::int64_t kCheckEvery = 100;
  return setup.settings.boundary == Boundary::none && step % kCheckEvery == kCheckEvery - 1;
}

/// Whether the swarm has spread beyond return.
bool has_flown(const Setup& setup, const Swarm& swarm);

/// Whether it is much wider than it should be after this step.
bool has_diverged(const Setup& setup, std::int64_t step, const Swarm& swarm);

}  // namespace kbo
