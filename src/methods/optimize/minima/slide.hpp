#pragma once

#include <cstdint>
#include <memory>

#include "methods/optimize/legacy_local/local_search.hpp"
#include "methods/optimize/minima/ground.hpp"
#include "methods/optimize/minima/section.hpp"

namespace kbo::minima {

/// A local search on models of the real coordinates. Where there are no such models it only
/// evaluates its start.
class Slide {
 public:
  explicit Slide(const Ground& ground) : ground_(&ground), section_(ground) {}
  /// A start without a score is evaluated first.
  void start(const Site& from, double first_step);
  /// The same, where a valley with this floor is expected. Models stop short of a kink, so if they
  /// end above the floor, a line search follows.
  void start_toward(Score floor, const Site& from, double first_step);

  [[nodiscard]] bool is_over() const { return !is_on_; }
  /// Whether it was ended because it took too long.
  [[nodiscard]] bool is_unfinished() const { return is_unfinished_; }
  [[nodiscard]] const Site& best() const { return best_; }
  /// Whether at its recent pace it will not get below this.
  [[nodiscard]] bool cannot_reach(Score threshold) const;

  [[nodiscard]] Request ask() const;
  void tell(const PointBatch& batch);
  void state(const Fields& fields);

 private:
  const Ground* ground_;
  std::unique_ptr<models::LocalSearch> search_;
  bool is_on_ = false;
  bool is_unfinished_ = false;
  Site best_;
  Site from_;
  Score floor_;
  Section section_;
  bool is_in_section_ = false;
  /// The search's evaluations and gain at the start of this window, and its gain in the last one.
  std::int64_t window_start_ = 0;
  double earlier_gain_ = 0.0;
  double pace_ = kInfinity;
};

}  // namespace kbo::minima
