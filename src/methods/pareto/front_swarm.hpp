#pragma once

#include <memory>

#include "engine/algorithm.hpp"

namespace kbo {

/// nanbu and cbo with several objectives: Borghi, Herty and Pareschi, "An adaptive consensus based
/// method for multi-objective optimization with uniform Pareto front approximation" (2023).
std::unique_ptr<Algorithm> make_front_swarm(const Setup& setup);

}  // namespace kbo
