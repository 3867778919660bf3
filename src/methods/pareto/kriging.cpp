#include "methods/pareto/kriging.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "linalg/cholesky.hpp"
#include "support/infinity.hpp"

namespace kbo {
namespace {

// How much each part of a function is expected to vary, beside the spline's 1.
constexpr double kPlane = 1e3;
constexpr double kBowl = 1e3;
constexpr double kAxes = 1e3;
constexpr double kQuadratic = 1e2;
constexpr double kAdditive = 30;
constexpr double kNugget = 1e-12;

}  // namespace

Kriging::Kriging(Simd simd, const Matrix& points, const Matrix& values, ConstRow centre,
                 double reach, std::size_t count)
    : centre_(centre.begin(), centre.end()) {
  Vector distances(points.rows());
  for (std::size_t i = 0; i < points.rows(); ++i)
    distances[i] = squared_distance(points[i], centre);
  std::vector<std::size_t> nearest(points.rows());
  std::iota(nearest.begin(), nearest.end(), 0);
  count = std::min(count, nearest.size());
  std::ranges::partial_sort(nearest, nearest.begin() + static_cast<std::ptrdiff_t>(count), {},
                            [&](std::size_t i) { return std::pair(distances[i], i); });
  unit_ = std::max(std::sqrt(distances[nearest[count - 1]]), reach);
  offsets_ = Matrix(centre.size(), count);
  for (std::size_t i = 0; i < count; ++i) {
    const Vector offset = offset_of(points[nearest[i]]);
    for (std::size_t k = 0; k < offset.size(); ++k) offsets_[k][i] = offset[k];
    squares_.push_back(dot(offset, offset));
  }
  Matrix gram;
  for (std::size_t i = 0; i < count; ++i) {
    gram.append(kernels(offsets_.column(i)));
    gram[i][i] *= 1 + kNugget;
  }
  const CholeskyFactor factor(simd, gram);
  Vector row(count);
  for (std::size_t j = 0; j < values.columns(); ++j) {
    levels_.push_back(values[nearest[0]][j]);
    for (std::size_t i = 0; i < count; ++i) row[i] = values[nearest[i]][j] - levels_[j];
    factor.solve(row);
    weights_.append(row);
  }
}

Vector Kriging::offset_of(ConstRow point) const { return scaled(minus(point, centre_), 1 / unit_); }

Vector Kriging::kernels(ConstRow offset) const {
  Vector products(squares_.size());
  Vector axes(squares_.size());
  for (std::size_t k = 0; k < offset.size(); ++k) {
    const ConstRow row = offsets_[k];
    for (std::size_t i = 0; i < row.size(); ++i) {
      const double product = offset[k] * row[i];
      products[i] += product;
      const double gap = std::abs(offset[k] - row[i]);
      axes[i] += kAxes * product * product + kAdditive * gap * gap * gap;
    }
  }
  const double square = dot(offset, offset);
  for (std::size_t i = 0; i < products.size(); ++i) {
    const double gap = std::max(square + squares_[i] - 2 * products[i], 0.0);
    // With the polynomials beside it, the cube of the distance is positive definite in the ball.
    products[i] = gap * std::sqrt(gap) + kPlane * (1 + products[i]) + kBowl * square * squares_[i] +
                  axes[i] + kQuadratic * products[i] * products[i];
  }
  return products;
}

Vector Kriging::at(ConstRow point) const {
  Vector values = times(weights_, kernels(offset_of(point)));
  add(values, 1.0, levels_);
  return values;
}

Matrix Kriging::slopes(ConstRow point) const {
  const Vector offset = offset_of(point);
  const Vector products = combine(offsets_, offset);
  const double square = dot(offset, offset);
  Vector gaps(products.size());
  for (std::size_t i = 0; i < gaps.size(); ++i)
    gaps[i] = std::sqrt(std::max(square + squares_[i] - 2 * products[i], 0.0));
  Matrix gradients(weights_.rows(), offset.size());
  Vector changes(products.size());
  for (std::size_t k = 0; k < offset.size(); ++k) {
    for (std::size_t i = 0; i < changes.size(); ++i) {
      const double other = offsets_[k][i];
      changes[i] = 3 * (gaps[i] + kAdditive * std::abs(offset[k] - other)) * (offset[k] - other) +
                   kPlane * other +
                   2 * (kBowl * offset[k] * squares_[i] + kAxes * offset[k] * other * other +
                        kQuadratic * products[i] * other);
    }
    for (std::size_t j = 0; j < weights_.rows(); ++j)
      gradients[j][k] = dot(weights_[j], changes) / unit_;
  }
  return gradients;
}

double Kriging::distance(ConstRow point) const {
  const Vector offset = offset_of(point);
  double least = kInfinity;
  for (std::size_t i = 0; i < squares_.size(); ++i)
    least = std::min(least, squared_distance(offset, offsets_.column(i)));
  return unit_ * std::sqrt(least);
}

}  // namespace kbo
