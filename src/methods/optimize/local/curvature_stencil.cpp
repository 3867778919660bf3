#include "methods/optimize/local/curvature_stencil.hpp"

#include <algorithm>
#include <cmath>

namespace kbo {

CurvatureStencil::CurvatureStencil(const FeasibleRegion& region, ConstRow centre,
                                   const Matrix& basis, const DifferenceRound& round,
                                   std::size_t rows)
    : dim_(basis.rows()), points_(round.points) {
  std::size_t place = 0;
  for (const Stencil& stencil : round.stencils) {
    if (stencil.points == 2) {
      const ConstRow direction = basis[stencil.direction];
      const std::size_t k = region.finest_coordinate(centre, direction);
      axes_.push_back({stencil.direction, place, (points_[place][k] - centre[k]) / direction[k],
                       (points_[place + 1][k] - centre[k]) / direction[k]});
    }
    place += stencil.points;
  }
  for (std::size_t a = 0; a < axes_.size() && axes_[a].direction < rows; ++a) {
    const Vector move = minus(round.points[axes_[a].place], centre);
    for (std::size_t b = a + 1; b < axes_.size(); ++b) {
      const ConstRow other = round.points[axes_[b].place];
      Vector point(other.begin(), other.end());
      add(point, 1.0, move);
      if (!region.allows(point)) continue;
      points_.append(point);
      pairs_.push_back({a, b});
    }
  }
}

Matrix CurvatureStencil::hessian(ConstRow rises, double noise) const {
  Matrix hessian = Matrix::identity(dim_);
  for (const auto& [i, place, first, second] : axes_) {
    const double entry = 2 * (rises[place] / first - rises[place + 1] / second) / (first - second);
    const double hidden = 4 * noise / (first * first);
    if (std::isfinite(entry)) hessian[i][i] = std::abs(entry) < hidden ? hidden : entry;
  }
  const ConstRow of_pairs = rises.last(pairs_.size());
  for (std::size_t p = 0; p < pairs_.size(); ++p) {
    const Axis& a = axes_[pairs_[p].a];
    const Axis& b = axes_[pairs_[p].b];
    const double joint = of_pairs[p] - rises[a.place] - rises[b.place];
    if (!std::isfinite(joint) || std::abs(joint) < 4 * noise) continue;
    hessian[a.direction][b.direction] = hessian[b.direction][a.direction] =
        joint / (a.first * b.first);
  }
  return hessian;
}

}  // namespace kbo
