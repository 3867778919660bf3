#pragma once

#include <cstdint>
#include <span>

#include "engine/setup.hpp"
#include "parallel/swarm.hpp"

// The paper's particle reduction: N' = floor(N (1 + mu (S - S0) / S0)), where S is the swarm's
// variance and S0 that just after the previous reduction. N never grows.

namespace kbo {

/// Whether a reduction follows this step.
bool reduction_is_due(const Setup& setup, std::int64_t step, const Swarm& swarm);

/// Collective, after each step. Step 0 only sets `reference_variance`, which is S0. `origin` is any
/// point within the swarm.
void reduce_if_due(const Setup& setup, std::int64_t step, std::span<const double> origin,
                   Swarm& swarm, double& reference_variance);

}  // namespace kbo
