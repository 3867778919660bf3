#pragma once

#include <functional>
#include <optional>

#include "engine/outcome.hpp"

namespace kbo {

class Farm;
class Scorer;

/// If the farm has doubts about the best point, it evaluates that once more, alone and uncounted.
/// Warns unless the result is the same. `gives_up` is asked while it waits.
std::optional<Warning> check_reproduction(const Outcome& outcome, Farm& farm, const Scorer& scorer,
                                          const std::function<bool()>& gives_up);

}  // namespace kbo
