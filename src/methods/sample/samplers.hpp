#pragma once

#include <memory>

#include "engine/algorithm.hpp"

// The methods of `kbo sample`; docs/sample.md describes them. Each throws InputError if the problem
// does not suit it.
namespace kbo {

/// Two evaluations of the smallest ensemble.
inline constexpr std::int64_t kLeastSmootherBudget = 20;

std::unique_ptr<Algorithm> make_auto_sampler(const Setup& setup);
std::unique_ptr<Algorithm> make_smc(const Setup& setup);
std::unique_ptr<Algorithm> make_cbs(const Setup& setup);
std::unique_ptr<Algorithm> make_smoother(const Setup& setup);

}  // namespace kbo
