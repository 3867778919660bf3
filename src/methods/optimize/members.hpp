#pragma once

// Each member's share, and how it starts. The algorithms have a file each, and members.cpp has the
// table that makes them members.

#include <memory>
#include <span>

#include "methods/optimize/restart.hpp"

namespace kbo {

std::span<const PortfolioMember> portfolio_members();

/// A share that is just enough for one restart.
inline constexpr double kOneTurn = 1e-12;

// basin_hopping.cpp
double basin_hopping_share(const Blackboard& board);
std::unique_ptr<Restart> start_basin_hopping(const Launch& launch);

// cma_es.cpp
/// With the smallest population. The first restart covers the starting region; the others have a
/// random step size, at a random place or at the best point.
std::unique_ptr<Restart> start_small_cma(const Launch& launch);
/// Wide, at a random place, and with a population that doubles with each restart.
std::unique_ptr<Restart> start_large_cma(const Launch& launch);
/// Over the region in which earlier restarts have done best.
std::unique_ptr<Restart> start_elite_cma(const Launch& launch);
/// Narrow, at the best point. The member that found that point pays for it.
std::unique_ptr<Restart> start_polish(const Launch& launch);
/// Covers the starting region, or surrounds a good point that the user gave.
Extent first_cma_extent(const Launch& launch);

// noisy_cma_es.cpp
std::unique_ptr<Restart> start_noisy_cma(const Launch& launch);

// jade.cpp
std::unique_ptr<Restart> start_jade(const Launch& launch);

// l_srtde.cpp
std::unique_ptr<Restart> start_l_srtde(const Launch& launch);

// brent_step.cpp
std::unique_ptr<Restart> start_scan(const Launch& launch);
/// Ends after a few points, unless they show that the coordinates' effects add up.
std::unique_ptr<Restart> start_scan_if_separable(const Launch& launch);

// racing.cpp
double racing_share(const Blackboard& board);
std::unique_ptr<Restart> start_racing(const Launch& launch);

// bracketing.cpp
double bracketing_share(const Blackboard& board);
std::unique_ptr<Restart> start_bracketing(const Launch& launch);

// enumeration.cpp
double enumeration_share(const Blackboard& board);
std::unique_ptr<Restart> start_enumeration(const Launch& launch);

}  // namespace kbo
