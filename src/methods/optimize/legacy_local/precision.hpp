#pragma once

#include <cstddef>
#include <vector>

#include "methods/optimize/legacy_local/area.hpp"
#include "methods/optimize/legacy_local/sample.hpp"

namespace kbo::models {

/// How exact the outputs are, judged from two points that all but coincide. A smooth output hardly
/// differs between them, one that is printed with few digits does not differ, and one that comes
/// from an iteration with a tolerance shows its error.
class Precision {
 public:
  /// The relative errors of outputs with all their digits, and of those printed with six.
  static constexpr double kFull = 1e-15;
  static constexpr double kPrinted = 3e-6;

  /// The point to compare x with.
  static Vector probe(const Area& area, ConstRow x);

  /// `is_first` at the start of a search. Later the slopes may be too small to tell of rounding.
  void compare(const GoalShape& goal, const Sample& centre, const Sample& probed, bool is_first);
  /// Takes back what the slopes there, in units of the scales, explain.
  void review(const Matrix& slopes);

  /// The largest error of an output, as a share of its size.
  [[nodiscard]] double relative() const { return relative_; }
  [[nodiscard]] bool is_full() const { return relative_ == kFull; }

  void state(const Fields& fields);

 private:
  void judge();

  bool has_residuals_ = false;
  bool is_first_ = true;
  /// For each row, until the review. A row that is known to be exact has a negative change.
  Vector changes_;
  Vector sizes_;
  double earlier_ = kFull;
  double relative_ = kFull;
};

}  // namespace kbo::models
