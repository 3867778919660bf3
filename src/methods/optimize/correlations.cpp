#include "methods/optimize/correlations.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/cholesky.hpp"
#include "linalg/product.hpp"
#include "methods/optimize/population.hpp"

namespace kbo {

Correlations::Correlations(std::size_t dim, Simd simd)
    : dim_(dim),
      stride_(round_up(dim, kLaneGroup)),
      simd_(simd),
      triangle_(dim * (dim + 1) / 2),
      factor_(dim * stride_),
      inverse_(dim * stride_),
      precisions_(dim, 1.0),
      deviations_(dim),
      matrix_(dim * stride_),
      row_(stride_) {
  for (std::size_t k = 0, at = 0; k < dim; at += dim - k, ++k) {
    triangle_[at] = factor_[k * stride_ + k] = inverse_[k * stride_ + k] = 1.0;
  }
}

void Correlations::colour(const Block& noise, const Block& offsets) const {
  multiply(simd_, {factor_.data(), 1, stride_}, noise, offsets, Skip::zeros_above);
}

void Correlations::solve(const Block& noise, const Block& out) const {
  multiply(simd_, {inverse_.data(), stride_, 1}, noise, out, Skip::zeros_below);
}

void Correlations::decay(double kept) {
  for (double& entry : triangle_) entry *= kept;
}

void Correlations::add_outer_product(double rate, std::span<const double> path) {
  double* entry = triangle_.data();
  for (std::size_t i = 0; i < dim_; entry += dim_ - i, ++i) {
    const double along = rate * path[i];
    for (std::size_t j = i; j < dim_; ++j) entry[j - i] += along * path[j];
  }
}

void Correlations::add_outer_products(double rate, const Block& offsets, const double* weights) {
  const std::size_t count = offsets.count;
  transposed_.resize(count * stride_);
  weighted_.resize(count * dim_);
  for (std::size_t k = 0; k < dim_; ++k) {
    const double* row = offsets.row(k);
    for (std::size_t lane = 0; lane < count; ++lane) transposed_[lane * stride_ + k] = row[lane];
    for (std::size_t lane = 0; lane < count; ++lane) {
      weighted_[k * count + lane] = weights[lane] * row[lane];
    }
  }
  const Block products = square(matrix_);
  multiply(simd_, {weighted_.data(), count, 1}, {transposed_.data(), count, dim_, stride_},
           products, Skip::result_below);
  double* entry = triangle_.data();
  for (std::size_t i = 0; i < dim_; entry += dim_ - i, ++i) {
    const double* row = products.row(i);
    for (std::size_t j = i; j < dim_; ++j) entry[j - i] += rate * row[j];
  }
}

std::span<const double> Correlations::factorise() {
  const Block factor = square(factor_);
  const Block fresh = square(matrix_);
  double* entry = triangle_.data();
  if (!try_cholesky(fresh)) {
    multiply(simd_, {factor.data, 1, stride_}, factor, fresh, Skip::zeros_above);
    for (std::size_t i = 0; i < dim_; ++i) entry = std::copy_n(fresh.row(i) + i, dim_ - i, entry);
    return {};
  }
  for (std::size_t k = 0, at = 0; k < dim_; at += dim_ - k, ++k) {
    deviations_[k] = std::sqrt(triangle_[at]);
    row_[k] = 1.0 / deviations_[k];
  }
  for (std::size_t i = 0; i < dim_; entry += dim_ - i, ++i) {
    const double own = row_[i];
    for (std::size_t j = i; j < dim_; ++j) entry[j - i] *= own * row_[j];
    for (std::size_t j = i; j < dim_; ++j) factor.row(i)[j] = fresh.row(i)[j] * row_[j];
  }
  invert();
  return deviations_;
}

bool Correlations::try_cholesky(const Block& factor) const {
  constexpr double kLeastPivot = 1e-15;
  const double* entry = triangle_.data();
  for (std::size_t i = 0; i < dim_; entry += dim_ - i, ++i) {
    std::copy_n(entry, dim_ - i, factor.row(i) + i);
  }
  return cholesky(simd_, factor, kLeastPivot);
}

void Correlations::invert() {
  const Block factor = square(factor_);
  const Block inverse = square(inverse_);
  for (std::size_t i = dim_; i-- > 0;) {
    const std::size_t first = i / kLaneGroup * kLaneGroup;
    if (i + 1 < dim_) {
      multiply(simd_, {factor.row(i) + i + 1, 0, 1},
               {inverse.row(i + 1) + first, dim_ - i - 1, dim_ - first, stride_},
               {row_.data() + first, 1, dim_ - first, stride_}, Skip::nothing);
    }
    const double diagonal = 1.0 / factor.row(i)[i];
    double* row = inverse.row(i);
    row[i] = diagonal;
    for (std::size_t j = i + 1; j < dim_; ++j) row[j] = -diagonal * row_[j];
    double squares = 0.0;
    for (std::size_t j = i; j < dim_; ++j) squares += row[j] * row[j];
    precisions_[i] = squares;
  }
}

void Correlations::state(const Fields& fields) {
  sized_field(fields, "triangle", triangle_);
  sized_field(fields, "factor", factor_);
  sized_field(fields, "inverse", inverse_);
  sized_field(fields, "precisions", precisions_);
}

}  // namespace kbo
