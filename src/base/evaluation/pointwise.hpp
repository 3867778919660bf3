#pragma once

#include <cstddef>

#include "evaluation/objective.hpp"
#include "kbo/settings.hpp"

namespace kbo {

/// An objective in a user's code, which takes its points one after another in memory.
class PointwiseObjective : public Objective {
 public:
  /// Points start `spacing` numbers apart, the first on a cache line. `simd` is resolved.
  PointwiseObjective(std::size_t spacing, Simd simd) : spacing_(spacing), simd_(simd) {}

  void evaluate(const Block& points, const Block& outputs, Keys keys) final;
  [[nodiscard]] bool may_be_slow() const final { return true; }
  [[nodiscard]] bool is_users_code() const final { return true; }

 protected:
  /// `values` takes the outputs, point after point. It starts as NaN, so one that is left unset is
  /// a failed evaluation.
  virtual void evaluate_points(const double* points, std::size_t count, std::size_t dim,
                               double* values) = 0;

  /// Those of the points that evaluate_points() has got.
  [[nodiscard]] Keys keys() const { return keys_; }

 private:
  Keys keys_;
  std::size_t spacing_;
  Simd simd_;
  AlignedVector<double> points_;
  AlignedVector<double> values_;
};

}  // namespace kbo
