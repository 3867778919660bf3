#pragma once

#include <memory>

#include "engine/algorithm.hpp"
#include "methods/pareto/front_watch.hpp"

namespace kbo {

/// `auto` with several objectives; docs/objectives.md describes it. `front` observes the same run.
std::unique_ptr<Algorithm> make_front_search(const Setup& setup, std::shared_ptr<FrontWatch> front);

}  // namespace kbo
