#pragma once

#include <memory>

#include "engine/algorithm.hpp"

namespace kbo {

/// Evaluates a swarm's consensus point. That is the paper's answer, and no particle need have
/// visited it. It works in legal values.
std::unique_ptr<Algorithm> make_consensus_value(const Setup& setup);

}  // namespace kbo
