#include "linalg/cholesky.hpp"

#include <algorithm>
#include <cmath>

#include "simd/dispatch.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "linalg/cholesky.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>
#include <stdexcept>

#include "simd/math-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace kbo::HWY_NAMESPACE {
namespace {

/// Row by row: U_ij = (A_ij - sum over k < i of U_ki U_kj) / U_ii, with j across the lanes.
bool cholesky_kernel(Block matrix, double least_pivot) {
  for (std::size_t i = 0; i < matrix.dim; ++i) {
    double* row = matrix.row(i);
    const double diagonal = row[i];
    const std::size_t first = i / (2 * kLanes) * (2 * kLanes);
    for (std::size_t lane = first; lane < matrix.count; lane += 2 * kLanes) {
      Doubles low = hn::Zero(f64);
      Doubles high = hn::Zero(f64);
      for (std::size_t k = 0; k < i; ++k) {
        const double* above = matrix.row(k);
        low = hn::MulAdd(splat(above[i]), hn::Load(f64, above + lane), low);
        high = hn::MulAdd(splat(above[i]), hn::Load(f64, above + lane + kLanes), high);
      }
      hn::Store(hn::Load(f64, row + lane) - low, f64, row + lane);
      hn::Store(hn::Load(f64, row + lane + kLanes) - high, f64, row + lane + kLanes);
    }
    const double pivot = row[i];
    if (!(pivot > least_pivot * std::abs(diagonal))) return false;
    const double reciprocal = 1 / std::sqrt(pivot);
    for (std::size_t j = i; j < matrix.count; ++j) row[j] *= reciprocal;
  }
  return true;
}

}  // namespace
}  // namespace kbo::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace kbo {

bool cholesky(Simd simd, const Block& matrix, double least_pivot) {
  return KBO_KERNEL(cholesky_kernel)[simd](matrix, least_pivot);
}

void solve_lower(const Block& factor, Row vector) {
  for (std::size_t i = 0; i < vector.size(); ++i) {
    const ConstRow row(factor.row(i), vector.size());
    vector[i] /= row[i];
    add(vector.subspan(i + 1), -vector[i], row.subspan(i + 1));
  }
}

void solve_upper(const Block& factor, Row vector) {
  for (std::size_t i = vector.size(); i-- > 0;) {
    const ConstRow row(factor.row(i), vector.size());
    vector[i] = (vector[i] - dot(vector.subspan(i + 1), row.subspan(i + 1))) / row[i];
  }
}

CholeskyFactor::CholeskyFactor(Simd simd, const Matrix& matrix)
    : lower_(matrix.rows(), matrix.rows()) {
  constexpr double kLeastPivot = 1e-15;
  const std::size_t size = matrix.rows();
  BlockBuffer buffer(size, size);
  const Block upper = buffer.view();
  for (double share = 0.0;; share = std::max(100 * share, 10 * kLeastPivot)) {
    if (share > 1e20) throw std::logic_error("a matrix has no Cholesky factor");
    for (std::size_t i = 0; i < size; ++i) {
      std::ranges::copy(matrix[i], upper.row(i));
      upper.row(i)[i] = std::max(matrix[i][i], 1e-300) * (1 + share);
    }
    if (cholesky(simd, upper, kLeastPivot)) break;
  }
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t j = i; j < size; ++j) lower_[j][i] = upper.row(i)[j];
  }
}

void CholeskyFactor::whiten(Row vector) const {
  for (std::size_t i = 0; i < vector.size(); ++i) {
    const ConstRow row = lower_[i];
    double rest = vector[i];
    for (std::size_t k = 0; k < i; ++k) rest -= row[k] * vector[k];
    vector[i] = rest / row[i];
  }
}

void CholeskyFactor::colour(Row vector) const {
  for (std::size_t i = vector.size(); i-- > 0;) {
    vector[i] = dot(lower_[i].first(i + 1), vector.first(i + 1));
  }
}

void CholeskyFactor::solve(Row vector) const {
  whiten(vector);
  for (std::size_t i = vector.size(); i-- > 0;) {
    vector[i] /= lower_[i][i];
    add(vector.first(i), -vector[i], lower_[i].first(i));
  }
}

double CholeskyFactor::log_determinant() const {
  double sum = 0.0;
  for (std::size_t i = 0; i < lower_.rows(); ++i) sum += std::log(lower_[i][i]);
  return sum;
}

}  // namespace kbo
#endif
