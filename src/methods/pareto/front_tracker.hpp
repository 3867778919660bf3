#pragma once

#include <cstdint>
#include <optional>

#include "engine/context.hpp"
#include "methods/optimize/cma.hpp"
#include "methods/pareto/rays.hpp"
#include "methods/pareto/unit_space.hpp"

namespace kbo {

/// CMA-ES on a smooth Chebyshev scalarisation. Once it has converged, its aim moves a little along
/// the front, so that what it has learnt of the shape goes on serving. Where it adds nothing, it
/// starts again: in turn from a member, and from anywhere with a larger population.
class FrontTracker {
 public:
  /// Both must outlive it. A generation has at least `least_size` points.
  FrontTracker(const UnitSpace& space, Rays& rays, std::size_t least_size);

  /// The next generation, which stays as it is until update().
  Block sample(Context& c);
  /// `has_gained` says whether any of the points has won a ray. It has converged when its points
  /// differ by less than `tolerance`, in scaled costs.
  void update(const Results& results, const Block& costs, bool has_gained, double tolerance,
              Draws& draws);

  void state(const Fields& fields);

 private:
  void restart(Draws& draws);
  void make_distribution(const Extent& extent);
  [[nodiscard]] Vector random_aim(Draws& draws) const;
  void move_aim(Draws& draws);

  const UnitSpace* space_;
  Rays* rays_;
  std::size_t least_size_;
  std::optional<Cma> cma_;
  BlockBuffer points_;

  std::size_t size_ = 0;
  std::int64_t restarts_ = 0;
  /// The scaled costs that count as equally bad, and those toward which they move.
  Vector aim_;
  Vector destination_;
  /// Since the aim last moved.
  std::int64_t generations_ = 0;
  std::int64_t improved_at_ = 0;
  double best_ = kInfinity;
  bool has_gained_ = false;
};

}  // namespace kbo
