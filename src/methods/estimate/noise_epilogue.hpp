#pragma once

#include <memory>

#include "methods/compose/epilogue.hpp"

namespace kbo {

/// The best of many noisy values is mostly luck. This chooses between the search's consensus and
/// that point by new evaluations, and reports the mean of yet others. Null without `noisy`.
std::unique_ptr<Epilogue> make_noise_estimate(const Problem& problem, const Settings& settings);

}  // namespace kbo
