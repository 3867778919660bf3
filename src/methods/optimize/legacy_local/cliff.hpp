#pragma once

#include <cstdint>
#include <span>

#include "methods/optimize/legacy_local/area.hpp"
#include "methods/optimize/legacy_local/sample.hpp"

namespace kbo::models {

/// Finds a bound that nobody declared: a value of one coordinate beyond which the objective fails
/// or jumps. It tries each coordinate of a blocked move alone, and then bisects.
class Cliff {
 public:
  /// These return the points to evaluate, and none at the end.
  Matrix begin(const Area& area, const Sample& centre, const Sample& blocked);
  /// A cliff that it finds becomes a wall of the area.
  Matrix take(Area& area, std::span<const Sample> samples);

  [[nodiscard]] bool was_found() const { return was_found_; }

  void state(const Fields& fields);

 private:
  [[nodiscard]] bool is_beyond(const Sample& sample) const;
  [[nodiscard]] Matrix cuts(const Area& area) const;

  /// Points on either side. Once a coordinate is blamed, they differ only in that.
  Vector near_;
  Vector far_;
  /// An energy above this is beyond the cliff.
  double height_ = 0.0;
  std::size_t coordinate_ = 0;
  /// The first gap between the two, and how often each has moved since.
  double gap_ = 0.0;
  std::int64_t advances_ = 0;
  std::int64_t retreats_ = 0;
  bool was_found_ = false;
};

}  // namespace kbo::models
