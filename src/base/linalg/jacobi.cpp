#include "linalg/jacobi.hpp"

#include <cmath>
#include <utility>

namespace kbo {
namespace {

/// The sweeps converge quadratically, so only a matrix that is not finite needs this many.
constexpr int kMostSweeps = 40;
/// An entry beside the diagonal is rounding if it is below this share of those on it.
constexpr double kNegligibleEntry = 1e-14;

/// The rotation that makes the symmetric matrix [pp pq; pq qq] diagonal.
struct JacobiRotation {
  JacobiRotation(double pp, double qq, double pq) {
    const double gap = (qq - pp) / (2 * pq);
    tangent = std::copysign(1.0, gap) / (std::abs(gap) + std::sqrt(1 + gap * gap));
    cosine = 1 / std::sqrt(1 + tangent * tangent);
  }

  void turn_rows(Matrix& matrix, std::size_t p, std::size_t q) const {
    rotate(matrix[p], matrix[q], cosine, -tangent * cosine);
  }

  double tangent;
  double cosine;
};

/// Calls `turn(p, q)` for all p < q, over and over until it has returned false for each pair.
template <class Turn>
void sweep_pairs(std::size_t size, Turn turn) {
  bool has_turned = true;
  for (int sweep = 0; sweep < kMostSweeps && std::exchange(has_turned, false); ++sweep) {
    for (std::size_t p = 0; p < size; ++p) {
      for (std::size_t q = p + 1; q < size; ++q) has_turned |= turn(p, q);
    }
  }
}

/// Scales a row to length 1, unless it is zero, and returns the length that it had.
double normalise(Row row) {
  const double length = norm(row);
  if (length > 0.0) scale(row, 1 / length);
  return length;
}

}  // namespace

Eigensystem::Eigensystem(Matrix matrix) : vectors(Matrix::identity(matrix.rows())) {
  sweep_pairs(matrix.rows(), [&](std::size_t p, std::size_t q) {
    const double pp = matrix[p][p];
    const double qq = matrix[q][q];
    const double pq = matrix[p][q];
    if (!(std::abs(pq) > kNegligibleEntry * (std::abs(pp) + std::abs(qq)))) return false;
    const JacobiRotation rotation(pp, qq, pq);
    rotation.turn_rows(matrix, p, q);
    rotation.turn_rows(vectors, p, q);
    // The columns follow from the rows by symmetry.
    matrix[p][p] = pp - rotation.tangent * pq;
    matrix[q][q] = qq + rotation.tangent * pq;
    matrix[p][q] = matrix[q][p] = 0.0;
    for (std::size_t k = 0; k < matrix.rows(); ++k) {
      matrix[k][p] = matrix[p][k];
      matrix[k][q] = matrix[q][k];
    }
    return true;
  });
  for (std::size_t i = 0; i < matrix.rows(); ++i) values.push_back(matrix[i][i]);
}

Svd::Svd(Matrix columns)
    : q_(std::move(columns)),
      left_of_r_(q_.rows(), q_.rows()),
      right_(Matrix::identity(q_.rows())) {
  // Modified Gram-Schmidt leaves a small triangle R, on which the sweeps are cheap.
  Matrix& r = left_of_r_;
  for (std::size_t j = 0; j < q_.rows(); ++j) {
    r[j][j] = normalise(q_[j]);
    for (std::size_t k = j + 1; k < q_.rows(); ++k) {
      r[k][j] = dot(q_[j], q_[k]);
      add(q_[k], -r[k][j], q_[j]);
    }
  }

  // Hestenes's one-sided method turns R's columns until they are orthogonal.
  sweep_pairs(r.rows(), [&](std::size_t p, std::size_t q) {
    // Below this the products of columns that should be zero would underflow.
    constexpr double kLeastProduct = 1e-100;
    const double pp = dot(r[p], r[p]);
    const double qq = dot(r[q], r[q]);
    const double pq = dot(r[p], r[q]);
    if (!(std::abs(pq) > kNegligibleEntry * std::sqrt(pp * qq) + kLeastProduct)) return false;
    const JacobiRotation rotation(pp, qq, pq);
    rotation.turn_rows(r, p, q);
    rotation.turn_rows(right_, p, q);
    return true;
  });
  for (std::size_t i = 0; i < r.rows(); ++i) values_.push_back(normalise(r[i]));
}

Vector Svd::left_components(Vector vector) const {
  // Taking each part out in turn stays accurate where Q has lost its orthogonality.
  Vector components(q_.rows());
  for (std::size_t j = 0; j < q_.rows(); ++j) {
    components[j] = dot(q_[j], vector);
    add(vector, -components[j], q_[j]);
  }
  return times(left_of_r_, components);
}

}  // namespace kbo
