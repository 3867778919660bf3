#pragma once

#include <optional>

#include "methods/optimize/legacy/round.hpp"

// Where rounds start. Widths are given in half-widths of the box.
namespace kbo::portfolio {

/// The random numbers for choosing a round's start.
Draws restart_draws(const Start& start);

/// The starting region's half-widths, around a point for the first round of a member: the best
/// point if the user gave it, and otherwise one between that and the region's middle.
Extent opening_extent(const Start& start);

Extent around_best_point(const Shared& shared, double width);

/// At the elites' weighted mean, and about as wide as they are apart. Where good minima lie in one
/// big valley, the best is likely to be among them (Boese, Kahng and Muddu, "A new adaptive
/// multi-start technique for combinatorial global optimizations", 1994).
Extent around_elites(const Shared& shared);

/// Anywhere at least its width away from the sides of the box.
Extent random_extent(const Shared& shared, double width, Draws& draws);

/// The same, or half of the time by magnitude: a side with one sign often holds a rate or a size
/// whose very magnitude is unknown, so its distance from the end nearer to zero is drawn evenly
/// over some decades.
Extent random_extent_of_any_magnitude(const Shared& shared, double width, Draws& draws);

}  // namespace kbo::portfolio
