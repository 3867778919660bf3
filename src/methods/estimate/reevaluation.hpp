#pragma once

#include <memory>

#include "engine/algorithm.hpp"
#include "engine/observers/repeatability.hpp"
#include "methods/estimate/chosen_point.hpp"

namespace kbo {

/// If `watch` doubts the best point, this evaluates the point once more, alone, and warns unless
/// the result is the same. It works in legal values.
std::unique_ptr<Algorithm> make_reevaluation(const Setup& setup,
                                             std::shared_ptr<const RepeatabilityWatch> watch,
                                             ChosenPoint chosen);

}  // namespace kbo
