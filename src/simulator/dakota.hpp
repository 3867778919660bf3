#pragma once

#include <memory>
#include <string>
#include <vector>

#include "simulator/simulator.hpp"

namespace kbo {

inline constexpr const char* kDakotaParameters = "params.in";
inline constexpr const char* kDakotaResults = "results.out";

/// The variables' places in the order in which Dakota writes them: continuous ones, then ranges of
/// integers, and then lists of integers, of words and of reals.
std::vector<std::size_t> dakota_order(const Simulator& simulator);

/// Replaces {PARAMETERS} and {RESULTS} in a driver's line by the names of the two files.
std::string with_dakota_files(std::string line);

/// A process for each point, called as Dakota's fork interface calls an analysis driver: with the
/// names of a parameters file, and of the results file to write.
std::unique_ptr<Protocol> dakota_protocol(const Simulator& simulator);

}  // namespace kbo
