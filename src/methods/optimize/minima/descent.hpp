#pragma once

#include <cstddef>
#include <optional>

#include "engine/context.hpp"
#include "methods/optimize/minima/archive.hpp"

namespace kbo::minima {

/// Descends from `start` until a point has passed every check for a minimum, and returns that point
/// as a pending entry. If the point will not be among the best, the descent is abandoned and the
/// entry is unrefined. Empty if the descent runs into a listed minimum, or finds no value.
///
/// With a `population` it begins with CMA-ES of this `width`. With 0 it begins with a local search,
/// and `width` is the first step.
Task<std::optional<ArchiveEntry>> descend(Context& c, const Metric& metric, const Archive& archive,
                                          ScoredPoint start, double width, std::size_t population);

}  // namespace kbo::minima
