#pragma once

#include <cstdint>
#include <vector>

#include "methods/optimize/minima/descent.hpp"
#include "methods/optimize/minima/plans.hpp"
#include "methods/optimize/minima/review.hpp"

namespace kbo::minima {

/// One try for a new minimum: it picks a start, screens that against the archive, descends, and has
/// the result reviewed. It has one batch out at a time.
class Expedition {
 public:
  /// The plan must have a candidate, unless a state is loaded next.
  Expedition(Ground& ground, Archive& archive, std::int64_t id, Plan plan);

  [[nodiscard]] bool is_over() const { return stage_ == Stage::done; }
  [[nodiscard]] Request ask();
  void tell(const PointBatch& batch);
  void state(const Fields& fields);

 private:
  enum class Stage : std::uint8_t { candidates, screen, descent, review, done };

  void choose_start(const PointBatch& batch);
  void screen_on();
  void descend_on();

  Ground* ground_;
  Archive* archive_;
  Plan plan_;
  Stage stage_ = Stage::candidates;
  Site start_;
  /// The entries that the start has yet to be tested against, the last of them next.
  std::vector<std::int64_t> to_test_;
  HillTest test_;
  Descent descent_;
  Review review_;
};

}  // namespace kbo::minima
