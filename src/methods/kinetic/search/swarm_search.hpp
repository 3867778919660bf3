#pragma once

// A kinetic rule that was written for release 1.1 includes this file, and uses this name.

#include "methods/kinetic/swarm_search.hpp"

namespace kbo {

using Search = Algorithm;

}  // namespace kbo
