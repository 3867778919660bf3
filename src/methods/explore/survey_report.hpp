#pragma once

#include <span>

#include "engine/outcome.hpp"
#include "methods/explore/sensitivity.hpp"

namespace kbo {

/// Adds the tables and the warnings of `kbo explore`. There are `indices` for each response or
/// none.
void report_survey(const Setup& setup, const Survey& survey, std::span<const Marginal> marginals,
                   std::span<const Sensitivity> indices, Outcome& outcome);

}  // namespace kbo
