#pragma once

#include <functional>
#include <vector>

#include "engine/task.hpp"
#include "methods/optimize/local/feasible_region.hpp"
#include "methods/optimize/local/sample.hpp"

namespace kbo {

/// Evaluates a point in each row.
using SampleFunction = std::function<Task<std::vector<Sample>>(const Matrix& points)>;

/// Looks for a hidden constraint of the simplest kind: a value of one coordinate beyond which the
/// objective fails or jumps. `blocked` is a trial from `centre` at which it did. A constraint that
/// is found becomes a bound of the region, and true is returned.
Task<bool> find_hidden_bound(const SampleFunction& evaluate, FeasibleRegion& region,
                             const Sample& centre, const Sample& blocked);

}  // namespace kbo
