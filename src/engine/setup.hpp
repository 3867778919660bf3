#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "kbo/settings.hpp"
#include "parallel/communicator.hpp"
#include "problem/domain.hpp"
#include "problem/encoding.hpp"
#include "problem/goal.hpp"

namespace kbo {

/// What a search is given, which stays fixed during a run. All is in the search's coordinates.
struct Setup {
  /// With the method's defaults filled in and `simd` resolved. No limit in it may change the points
  /// that a search asks for.
  Settings settings;
  Domain domain;
  Box starting_region;
  /// The ranks among which the search's own work is divided.
  Communicator ranks;

  /// See SearchSpace.
  std::vector<double> guess{};
  std::vector<Coordinate> kinds{};
  std::optional<std::int64_t> size{};

  GoalShape goal{};
  /// Gives a point's free inequalities, which cost no evaluation. Empty if there are none.
  std::function<void(std::span<const double> point, std::span<double> rows)> screen{};

  /// The number of evaluations at a time to plan for.
  std::int64_t workers = 1;
};

}  // namespace kbo
