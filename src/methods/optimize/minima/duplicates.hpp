#pragma once

#include "engine/context.hpp"
#include "methods/optimize/minima/archive.hpp"

namespace kbo::minima {

/// Whether a starting point lies in the basin of a nearby entry that is at least as good.
Task<bool> is_in_known_basin(Context& c, const Metric& metric, const Archive& archive,
                             ScoredPoint start);

/// Compares a pending entry with the entries near it. Two with no hill between them are one
/// minimum. Two with a hill and equal values may still share a curved valley, which is followed if
/// the entry is not isolated. The archive's groups are updated, and the entry is confirmed.
Task<> merge_duplicates(Context& c, const Metric& metric, Archive& archive, EntryPointer entry);

}  // namespace kbo::minima
