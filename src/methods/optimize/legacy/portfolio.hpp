#pragma once

#include <memory>

#include "methods/compose/legacy_search.hpp"
#include "methods/optimize/legacy/parts.hpp"

namespace kbo {

/// The default method, `auto`: rounds of several known algorithms, which share the evaluations.
/// docs/auto.md describes it. It is a serial search, which every rank runs alike, and it keeps its
/// own copy of the setup.
std::unique_ptr<Search> make_portfolio(const Setup& setup);

/// With some parts left out, to measure what they are worth.
std::unique_ptr<Search> make_portfolio(const Setup& setup, const portfolio::Parts& parts);

}  // namespace kbo
