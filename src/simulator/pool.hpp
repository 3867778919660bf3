#pragma once

#include "evaluation/workers.hpp"
#include "simulator/simulator.hpp"

namespace kbo {

/// Workers that are child processes, all of which one thread waits for at once.
WorkersMaker pool_of(Simulator simulator);

}  // namespace kbo
