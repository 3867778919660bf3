#pragma once

#include <memory>
#include <vector>

#include "methods/compose/legacy_search.hpp"

namespace kbo {

/// The search for the `settings.minima` best distinct minima. docs/minima.md describes it. It is a
/// serial search, which every rank runs alike, and it keeps its own copy of the setup.
///
/// What it learns beforehand are places to start from, which it evaluates for itself.
std::unique_ptr<Search> make_minima_search(const Setup& setup);

}  // namespace kbo
