#pragma once

#include <memory>

#include "simulator/simulator.hpp"

namespace kbo {

inline constexpr const char* kDakotaParameters = "params.in";
inline constexpr const char* kDakotaResults = "results.out";

/// A process for each point, called as Dakota's fork interface calls an analysis driver: with the
/// names of a parameters file in the standard format, and of the results file to write.
std::unique_ptr<Protocol> dakota_protocol(const Simulator& simulator);

}  // namespace kbo
