#pragma once

#include <span>
#include <vector>

#include "methods/optimize/local/finite_differences.hpp"

namespace kbo {

/// The points that give second derivatives beside the slopes: two along each direction of a basis,
/// and one for each pair of directions in the first rows of the Hessian. Spare workers thus measure
/// a part of it, as in Byrd, Schnabel and Shultz, "Parallel quasi-Newton methods for unconstrained
/// optimization" (1988), and enough of them measure all.
class CurvatureStencil {
 public:
  /// The number of points with so many rows.
  static std::size_t size(std::size_t dim, std::size_t rows) {
    return 2 * dim + rows * (2 * dim - rows - 1) / 2;
  }

  /// `round` has differences of second order about `centre`.
  CurvatureStencil(const FeasibleRegion& region, ConstRow centre, const Matrix& basis,
                   const DifferenceRound& round, std::size_t rows);

  /// The round's points, and then those of the pairs.
  [[nodiscard]] const Matrix& points() const { return points_; }

  /// From a function's rise from the centre to each point, which is NaN where it failed. What was
  /// not measured is as in the identity. No diagonal entry is nearer to 0 than `noise` can hide.
  [[nodiscard]] Matrix hessian(ConstRow rises, double noise) const;

 private:
  /// The two points along a direction: the place of the first, and their offsets.
  struct Axis {
    std::size_t direction;
    std::size_t place;
    double first;
    double second;
  };
  /// Places among the axes.
  struct Pair {
    std::size_t a;
    std::size_t b;
  };

  std::size_t dim_;
  Matrix points_;
  std::vector<Axis> axes_;
  std::vector<Pair> pairs_;
};

}  // namespace kbo
