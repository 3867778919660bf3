#pragma once

#include <cstdint>
#include <optional>

#include "engine/executors/executor.hpp"
#include "kbo/settings.hpp"
#include "kbo/warning.hpp"

namespace kbo {

struct Problem;

/// Why some ranks or slots would have nothing to do, and which option mends that. The settings have
/// the method's defaults.
std::optional<Warning> idle_workers(const Problem& problem, const Settings& settings,
                                    std::int64_t slots, std::int64_t ranks);

/// Advice for the next launch, if uneven run times kept the workers of this one waiting.
std::optional<Warning> uneven_times(const Settings& settings, const Activity& activity);

}  // namespace kbo
