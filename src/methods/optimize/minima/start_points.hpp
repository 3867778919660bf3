#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>

#include "methods/optimize/minima/archive.hpp"

namespace kbo::minima {

/// How one start of the multistart begins.
struct StartPlan {
  /// It starts from the best of these. There are none if the generator has nothing to offer.
  Matrix candidates{};
  /// Whether the start is dropped if no hill parts it from a better entry of the archive.
  bool has_basin_test = true;
  /// Of CMA-ES, or 0 for a local search.
  std::size_t population = 0;
  /// The width of CMA-ES, or the first step of the local search.
  double width = 0.03;
};

/// For a local search from a point that may already be close to a minimum.
inline constexpr double kSmallFirstStep = 0.003;

/// A way to choose starts.
struct StartGenerator {
  /// Its account is stored under this name.
  std::string_view name;
  /// Its claim on the evaluations, and its Account::delay in gradients.
  double share;
  double delay;
  bool uses_cma;
  /// `spent` is what this generator's starts have cost so far.
  StartPlan (*plan)(const Metric& metric, Archive& archive, std::int64_t spent, Draws& draws);
};

std::span<const StartGenerator> start_generators();

}  // namespace kbo::minima
