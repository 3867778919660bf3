#pragma once

#include <memory>

#include "engine/context.hpp"
#include "methods/compose/epilogue.hpp"

namespace kbo {

/// Reports the distinct minima; null unless the settings ask for them. After a swarm it first has
/// to find them, by the search that `auto` uses, from the swarm's particles.
std::unique_ptr<Epilogue> make_minima_list(const Problem& problem, const Context& context,
                                           const Search* ended);

}  // namespace kbo
