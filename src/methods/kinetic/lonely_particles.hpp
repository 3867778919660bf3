#pragma once

#include <optional>

#include "kbo/settings.hpp"
#include "kbo/warning.hpp"
#include "problem/encoding.hpp"

namespace kbo {

/// Warns if `locality` is so narrow that most particles never meet a neighbour, and stand still.
/// The settings have the method's defaults.
std::optional<Warning> lonely_particles(const SearchSpace& space, const Settings& settings);

}  // namespace kbo
