#pragma once

#include <cstdint>

#include "evaluation/objective.hpp"

namespace kbo {

/// The seed of one evaluation's noise, from 1 to 2^31 - 1, so that any language's integer holds it.
/// Within a run, keys less than 2^31 - 1 apart never share one.
std::int32_t evaluation_seed(std::uint64_t run_seed, Key key);

}  // namespace kbo
