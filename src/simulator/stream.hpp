#pragma once

#include <memory>

#include "simulator/simulator.hpp"

namespace kbo {

/// One process that answers each line with a line. It gets one point at a time, so that whatever
/// goes wrong belongs to that point.
std::unique_ptr<Protocol> stream_protocol(const Simulator& simulator);

}  // namespace kbo
