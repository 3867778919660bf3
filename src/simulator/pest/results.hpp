#pragma once

#include <span>

#include "simulator/pest/case.hpp"

namespace kbo {

/// Writes CASE.par and CASE.rei beside CASE.pst, for a point and what the model gave there for each
/// observation. The results of another program get the ending .previous. Throws Error.
void write_pest_results(const PestCase& pest, std::span<const double> point,
                        std::span<const double> simulated);

/// Writes CASE.N.par.csv and CASE.N.obs.csv as PESTPP-IES does, from a row of `points` and one of
/// `simulated` for each member. Files of these names are set aside. Throws Error.
void write_pest_ensemble(const PestCase& pest, std::size_t iteration,
                         std::span<const double> points, std::span<const double> simulated);

}  // namespace kbo
