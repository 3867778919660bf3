#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "methods/optimize/legacy_local/area.hpp"
#include "methods/optimize/legacy_local/sample.hpp"

namespace kbo::models {

/// The slopes of every row of a sample along each direction of a frame, by finite differences that
/// stay in the area. A difference that fails is taken on the other side, and one that changes
/// nothing is taken again from further away.
class Differences {
 public:
  /// Returns the points to evaluate. `lengths` are multiples of the directions, and are kept
  /// between what rounding swallows and a small share of the scales.
  Matrix begin(const Area& area, ConstRow x, const Matrix& frame, Vector lengths, bool central);

  /// Takes those points, and returns any more that it needs.
  Matrix take(const Area& area, const Sample& centre, const Matrix& frame,
              std::span<const Sample> samples);

  /// Once it needs no more, and only once: a row for each direction, zero where nothing was learnt.
  /// One-sided differences of the energy are freed of a second derivative of `curvature`.
  Matrix finish(double curvature);

  void state(const Fields& fields);

 private:
  void find_inward(const Area& area, ConstRow x, const Matrix& frame);
  void place(const Area& area, ConstRow x, const Matrix& frame, std::size_t i, Matrix& points);

  bool is_central_ = false;
  bool is_retry_ = false;
  /// Difference i is at the step lengths_[i] along direction i, plus shifts_[i] times `inward_`.
  Vector lengths_;
  Vector shifts_;
  /// In a corner, a step that leads away from all its faces.
  Vector inward_;
  /// The direction of each point that is out. The two sides of a central difference are adjacent.
  std::vector<std::size_t> out_;
  Matrix changes_;
  Vector is_one_sided_;
};

}  // namespace kbo::models
