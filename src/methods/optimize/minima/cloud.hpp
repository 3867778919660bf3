#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "methods/optimize/legacy/cma.hpp"
#include "methods/optimize/minima/archive.hpp"

namespace kbo::minima {

/// One run of CMA-ES, which sees through the ripples and kinks that stop a slide.
class Cloud {
 public:
  /// Its random numbers are those of the expedition.
  Cloud(const Ground& ground, std::int64_t expedition)
      : ground_(&ground), expedition_(expedition) {}
  void start(ConstRow centre, double width, std::size_t population);

  [[nodiscard]] const Site& best() const { return best_; }
  [[nodiscard]] bool has_converged() const;
  /// Whether at its recent pace it will not get below this.
  [[nodiscard]] bool cannot_reach(Score threshold) const;
  /// Whether it is closing in on one of these.
  [[nodiscard]] bool is_near_any(const std::vector<Site>& finds) const;

  [[nodiscard]] Request ask();
  void tell(const PointBatch& batch);
  void stop() { cma_.reset(); }
  void state(const Fields& fields);

 private:
  /// The generations that it takes to draw so many points for each coordinate.
  [[nodiscard]] std::int64_t generations(std::int64_t points_per_dim) const;

  const Ground* ground_;
  std::int64_t expedition_;
  std::optional<portfolio::Cma> cma_;
  std::size_t population_ = 0;
  double first_width_ = 0.0;
  /// Over all its starts, so that none repeats another's random numbers.
  std::int64_t generation_ = 0;
  std::int64_t age_ = 0;
  std::int64_t idle_for_ = 0;
  Site best_;
  /// The median score: the latest, the best so far, and that at the start of this window.
  Score median_;
  Score best_median_;
  Score earlier_median_;
  /// How far its best score was below the medians of the last window.
  double pace_ = kInfinity;
};

}  // namespace kbo::minima
