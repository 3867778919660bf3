#pragma once

#include <cstddef>

#include "kbo/settings.hpp"
#include "linalg/dense.hpp"

namespace kbo {

/// Interpolates several functions from their values near a centre, with one factorisation. The
/// kernel is a cubic spline plus a quadratic, so few points give a plane and many a curved model.
class Kriging {
 public:
  /// Takes the `count` rows of `points` that are nearest to `centre`, and their rows of `values`.
  /// The model is meant for distances up to `reach`.
  Kriging(Simd simd, const Matrix& points, const Matrix& values, ConstRow centre, double reach,
          std::size_t count);

  [[nodiscard]] Vector at(ConstRow point) const;
  /// The gradient of each function, in a row.
  [[nodiscard]] Matrix slopes(ConstRow point) const;
  /// To the nearest point with known values.
  [[nodiscard]] double distance(ConstRow point) const;

 private:
  [[nodiscard]] Vector offset_of(ConstRow point) const;
  /// The kernel between an offset and each known point.
  [[nodiscard]] Vector kernels(ConstRow offset) const;

  Vector centre_;
  double unit_ = 0.0;
  /// From the centre, in units, within the unit ball: a row for each coordinate.
  Matrix offsets_;
  Vector squares_;
  Vector levels_;
  /// A row for each function.
  Matrix weights_;
};

}  // namespace kbo
