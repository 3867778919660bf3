#pragma once

#include <memory>

#include "engine/algorithm.hpp"
#include "methods/estimate/chosen_point.hpp"

namespace kbo {

/// The best of many noisy values is mostly luck. This method follows the search: it chooses between
/// the search's consensus and its best point by new evaluations, and reports the mean of yet
/// others. It works in legal values, and `setup` must outlive it.
std::unique_ptr<Algorithm> make_noisy_value(const Setup& setup, ChosenPoint chosen);

}  // namespace kbo
