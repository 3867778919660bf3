#pragma once

#include "engine/sequence.hpp"

namespace kbo {

/// The search for minima as the method that follows a swarm. It starts from the swarm's particles.
/// `problem` must outlive it.
Sequence::Part minima_after_swarm(const Problem& problem, const Settings& settings);

}  // namespace kbo
