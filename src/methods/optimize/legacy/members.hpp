#pragma once

#include <memory>

#include "methods/optimize/legacy/round.hpp"

// How each member starts a round. members.cpp has the table that makes them members.
namespace kbo::portfolio {

/// A share that is just enough for one round.
inline constexpr double kOneTurn = 1e-12;

/// One batch: the guess, and random points of the starting region.
std::unique_ptr<Round> start_sample(const Start& start);

/// CMA-ES with the smallest population. The first covers the starting region; the others have a
/// random step size, at a random place or at the best point.
std::unique_ptr<Round> start_small_cma(const Start& start);
/// Covers the starting region, or surrounds a good point that the user gave.
Extent first_cma_extent(const Start& start);
/// A wide CMA-ES at a random place, whose population doubles with each attempt.
std::unique_ptr<Round> start_large_cma(const Start& start);
/// CMA-ES over the region in which other rounds have done best.
double elite_cma_share(const Shared& shared);
std::unique_ptr<Round> start_elite_cma(const Start& start);
/// A narrow CMA-ES that refines what another round found. It is charged to that round's member.
std::unique_ptr<Round> start_polish(const Start& start, const Extent& extent);
/// Its width in half-widths of the box, when nothing is known of the surroundings.
inline constexpr double kPolishWidth = 0.003;

std::unique_ptr<Round> start_differential_evolution(const Start& start);

std::unique_ptr<Round> start_scan(const Start& start);
/// Ends after a few points, unless they show that the coordinates' effects add up.
std::unique_ptr<Round> start_scan_if_separable(const Start& start);

std::unique_ptr<Round> start_srtde(const Start& start);

/// Local searches on models: from the guess, the best point, and points drawn near it or anywhere.
double local_share(const Shared& shared);
/// Whether they have residuals or constraints to work with.
bool local_leads(const Shared& shared);
std::unique_ptr<Round> start_local(const Start& start);

double newton_share(const Shared& shared);
std::unique_ptr<Round> start_newton(const Start& start);

double noisy_cma_share(const Shared& shared);
std::unique_ptr<Round> start_noisy_cma(const Start& start);

double race_share(const Shared& shared);
/// Whether it has seen enough for its recommendation to count.
bool race_leads(const Shared& shared);
std::unique_ptr<Round> start_race(const Start& start);

double ladder_share(const Shared& shared);
std::unique_ptr<Round> start_ladder(const Start& start);

double sweep_share(const Shared& shared);
std::unique_ptr<Round> start_sweep(const Start& start);

}  // namespace kbo::portfolio
