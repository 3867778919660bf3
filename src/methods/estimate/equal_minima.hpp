#pragma once

#include <memory>

#include "engine/algorithm.hpp"
#include "engine/observers/rivals.hpp"
#include "methods/estimate/chosen_point.hpp"

namespace kbo {

/// Finds out which of the watch's rivals are separate minima that only rounding tells from the
/// best. It reports the one that the guess led to, and warns of the others. It works in the
/// search's coordinates, and `problem` must outlive it.
std::unique_ptr<Algorithm> make_equal_minima(const Problem& problem, const Setup& setup,
                                             std::shared_ptr<const RivalWatch> watch,
                                             ChosenPoint chosen);

}  // namespace kbo
