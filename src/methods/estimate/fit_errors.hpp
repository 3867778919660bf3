#pragma once

#include <memory>

#include "engine/algorithm.hpp"
#include "methods/estimate/chosen_point.hpp"

namespace kbo {

/// This method follows the search of a least-squares problem: it measures the Jacobian at the best
/// point, and reports the fit's statistics. It works in legal values, and `problem` must outlive
/// it.
std::unique_ptr<Algorithm> make_fit_errors(const Problem& problem, const Setup& setup,
                                           ChosenPoint chosen);

}  // namespace kbo
