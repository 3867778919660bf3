#pragma once

#include <cstddef>
#include <optional>

#include "methods/pareto/rays.hpp"
#include "methods/pareto/unit_space.hpp"

namespace kbo {

/// The latest points that had values. Each row of `values` has the costs and then the constraints.
struct RecentPoints {
  void add(ConstRow point, ConstRow row);
  void state(const Fields& fields);

  Matrix points{};
  Matrix values{};
  std::size_t count = 0;
};

/// What a step on the local models is to achieve.
struct StepAim {
  /// The end of the front that it is to improve. Without one, the hypervolume.
  std::optional<std::size_t> end{};
  /// Only to meet the constraints, as near to the centre as it can.
  bool is_repair = false;
};

/// The best point by local models of all objectives and constraints, within the trust region around
/// a member. What it expects of the point is promised to the rays.
Vector model_step(const UnitSpace& space, const RecentPoints& recent, Rays& rays,
                  const FrontMember& centre, StepAim aim, Draws& draws);

}  // namespace kbo
