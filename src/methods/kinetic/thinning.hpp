#pragma once

#include <cstdint>

#include "parallel/communicator.hpp"
#include "parallel/swarm.hpp"

namespace kbo {

/// Drops random particles until `survivors` remain, and spreads them over new cells and ranks.
/// All ranks call it together.
///
/// Every particle is equally likely to survive. Each cell loses its proportional share, so a rank
/// can work out who sends it what, and only particles near a rank's ends travel.
void thin(Swarm& swarm, std::int64_t survivors, std::uint64_t seed, std::int64_t step,
          const Communicator& ranks);

}  // namespace kbo
