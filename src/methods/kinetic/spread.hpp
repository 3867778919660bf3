#pragma once

#include <span>

#include "kbo/settings.hpp"
#include "parallel/row_sum.hpp"
#include "parallel/swarm.hpp"
#include "problem/domain.hpp"

// Measures of the swarm's extent, with the box scaled to [-1, 1].
namespace kbo {

/// Starts `sum` anew with one entry: the particles' squared distances from `origin`.
void sum_squared_distances(const Swarm& swarm, const Domain& domain, std::span<const double> origin,
                           Simd simd, RowSum& sum);

/// Collective: the mean squared distance from the swarm's mean. `origin` is any point within the
/// swarm; measuring from it avoids cancellation.
double variance(const Swarm& swarm, const Domain& domain, std::span<const double> origin, Simd simd,
                const Communicator& ranks);

}  // namespace kbo
