#pragma once

// This header has moved. Include it from its new folder.
#include "evaluation/workers.hpp"

namespace kbo {
using Crew = SlotRange;
}  // namespace kbo
