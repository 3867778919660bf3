#pragma once

#include <memory>

#include "engine/outcome.hpp"
#include "linalg/dense.hpp"

namespace kbo {

/// A closing method may report another point than the lowest that was seen. It says so here, so
/// that the methods after it speak of the same point. Copies share one point.
class ChosenPoint {
 public:
  void choose(const Vector& point) const { *point_ = point; }
  [[nodiscard]] const Vector& or_best_of(const Outcome& so_far) const {
    return point_->empty() ? so_far.best_point : *point_;
  }

 private:
  std::shared_ptr<Vector> point_ = std::make_shared<Vector>();
};

}  // namespace kbo
