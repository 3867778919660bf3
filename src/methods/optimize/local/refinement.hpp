#pragma once

#include <memory>

#include "engine/algorithm.hpp"

namespace kbo {

/// The method of --local: one local search from the guess, or from a better known point. It ends as
/// `converged` at a local minimum, and as `stalled` if it is stuck anywhere else. Throws InputError
/// if the problem is too large for it.
std::unique_ptr<Algorithm> make_refinement(Context& context);

}  // namespace kbo
