#pragma once

// Tests of whether two points lie in one basin, or on the floor of one valley.

#include <cstdint>

#include "engine/context.hpp"
#include "methods/optimize/minima/metric.hpp"

namespace kbo::minima {

enum class HillSearch : std::uint8_t { quick, thorough };

/// The hill-valley test (Ursem, "Multinational evolutionary algorithms", 1999): two points lie in
/// different basins if a point between them is worse than both.
Task<bool> has_hill_between(Context& c, const Metric& metric, ScoredPoint a, ScoredPoint b,
                            HillSearch search);

/// Moves a minimum this far in a random direction and descends again. Returns whether that ends in
/// another place with the same value.
Task<bool> can_move_on_level(Context& c, const Metric& metric, ScoredPoint minimum, double length);

/// Looks for a path of equal values from one minimum to another, by predictor-corrector
/// continuation: it steps toward the goal, descends to the valley's floor, and steps again. With
/// `allows_detours` it also follows the valley for a while where that leads away from the goal.
Task<bool> follow_valley(Context& c, const Metric& metric, ScoredPoint here, ScoredPoint goal,
                         bool allows_detours);

}  // namespace kbo::minima
