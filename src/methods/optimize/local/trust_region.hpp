#pragma once

#include <cstdint>

#include "engine/context.hpp"

namespace kbo {

/// Steps in a trust region on a quadratic through the points so far, after Powell, "The BOBYQA
/// algorithm for bound constrained optimization without derivatives" (2009). It knows of no
/// constraints but the walls, and holds the discrete coordinates.
///
/// `scales` are lengths over which each coordinate matters. It ends when it has converged, or soon
/// after `most_points`. Its result is the best point of the context.
Task<> minimise_in_trust_region(Context& c, const Setup& setup, ConstRow start, ConstRow scales,
                                std::int64_t most_points);

}  // namespace kbo
