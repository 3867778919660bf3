#pragma once

#include <cstdint>
#include <optional>

#include "evaluation/attempts.hpp"
#include "evaluation/workers.hpp"
#include "python/binding/interpreter.hpp"

namespace kbo::python {

/// The run's seed, if each point is to be followed by a seed for its noise.
using NoiseSeed = std::optional<std::uint64_t>;

/// Workers that send their points through one of the package's Transports (_workers.py). The
/// package closes it.
WorkersMaker workers_on(nb::handle transport, AttemptLimits limits, NoiseSeed seed,
                        Interpreter& python);

}  // namespace kbo::python
