#pragma once

#include <cstdint>
#include <memory>

#include "engine/algorithm.hpp"
#include "methods/optimize/parts.hpp"

namespace kbo {

/// The default method, `auto`: restarts of several known algorithms, which share the evaluations.
/// docs/auto.md describes it. Every rank runs it alike. It plans for `workers` evaluations at a
/// time, and may be another method's child. `context` must outlive it.
std::unique_ptr<Algorithm> make_portfolio(Context& context, std::int64_t workers,
                                          const PortfolioParts& parts = {});

}  // namespace kbo
