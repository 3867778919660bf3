#pragma once

#include <cstdint>
#include <functional>
#include <span>

#include "study/plan.hpp"

namespace kbo {

struct HeadStart;

/// With fewer runs at once, each is faster alone.
inline constexpr std::size_t kFewestInLockstep = 4;

/// Whether a setting's runs can take their steps together; see methods/kinetic/lockstep.hpp.
bool suits_lockstep(const Plan& plan, std::int64_t setting);

/// Gives head starts to some runs of one such setting, and calls `finish` for each, in any order.
/// Returns false as soon as `finish` does, or once the study `is_pausing`.
bool run_in_lockstep(const Plan& plan, std::span<const RunId> ids,
                     const std::function<bool(RunId, HeadStart&)>& finish,
                     const std::function<bool()>& is_pausing);

}  // namespace kbo
