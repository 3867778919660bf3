#pragma once

#include <array>

#include "methods/optimize/minima/ground.hpp"

namespace kbo::minima {

/// A golden-section search (Kiefer, "Sequential minimax search for a maximum", 1953) for the floor
/// of a valley. It needs no slopes, so it reaches a floor that is a kink or a constraint.
class Section {
 public:
  explicit Section(const Ground& ground) : ground_(&ground) {}
  /// Searches the line from `high` through `low`, and as far again.
  void start(const Site& high, const Site& low, Score floor);

  /// It has reached the floor, or will not.
  [[nodiscard]] bool is_over() const;
  [[nodiscard]] Vector next_point() const;
  void tell(Score score);
  void state(const Fields& fields);

 private:
  [[nodiscard]] double next_place() const;

  const Ground* ground_;
  Vector high_;
  Vector low_;
  Score floor_;
  /// The bracket, in ascending order, with `high_` at 0 and `low_` at 1. The middle is the best.
  Vector places_ = Vector(3);
  std::array<Score, 3> scores_;
};

}  // namespace kbo::minima
