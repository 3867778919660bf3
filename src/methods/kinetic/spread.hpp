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

/// Collective: whether most neighbours in a cell are more than `distance` apart. The variance
/// cannot tell this, since a few far outliers rule it even in a converging swarm.
bool most_pairs_exceed(double distance, const Swarm& swarm, const Domain& domain,
                       const Communicator& ranks);

}  // namespace kbo
