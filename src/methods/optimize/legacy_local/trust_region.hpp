#pragma once

#include <cstdint>

#include "methods/optimize/legacy_local/local_search.hpp"
#include "methods/optimize/legacy_local/quadratic_model.hpp"

namespace kbo::models {

/// Steps in a trust region on a quadratic through the points so far, after Powell, "The BOBYQA
/// algorithm for bound constrained optimization without derivatives" (2009). Its points are far
/// apart, so it sees past ripples and steps. It knows of no constraints but the walls.
class TrustRegion : public LocalSearch {
 public:
  using LocalSearch::LocalSearch;

 private:
  /// A point is on an axis through the start, or is the model's minimum, or fills a gap in its
  /// data.
  enum class Stage : std::uint8_t { stencil, step, filling };

  Matrix begin(Sample start, double first_step) override;
  Matrix advance(std::span<Sample> samples) override;
  Matrix resume() override { return next(false); }
  void method_state(const Fields& fields) override;

  [[nodiscard]] bool is_blind() const;
  [[nodiscard]] Vector filling_step() const;
  Matrix next(bool was_poor);
  [[nodiscard]] Matrix point_at(ConstRow step) const;

  Stage stage_ = Stage::stencil;
  QuadraticModel model_;
  double radius_ = 0.0;
  /// Of the step that is out.
  double promised_ = 0.0;
  double length_ = 0.0;
};

}  // namespace kbo::models
