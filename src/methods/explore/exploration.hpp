#pragma once

#include <memory>

#include "engine/algorithm.hpp"

namespace kbo {

/// The method of `kbo explore`: evaluates a design, and reports which variables matter. Unlike a
/// search it reads its budget, which is the size of the design. Throws InputError.
std::unique_ptr<Algorithm> make_exploration(const Setup& setup);

}  // namespace kbo
