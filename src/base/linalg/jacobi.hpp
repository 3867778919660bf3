#pragma once

// Decompositions by Jacobi's plane rotations, which need only square roots and so give the same
// bits on every processor. Neither sorts its values.

#include "linalg/dense.hpp"

namespace kbo {

/// Of a symmetric matrix.
struct Eigensystem {
  explicit Eigensystem(Matrix matrix);

  Vector values;
  /// A unit vector in each row.
  Matrix vectors;
};

/// The thin singular value decomposition A = U S V'. It does not form A'A, which would lose half
/// the digits of a small singular value.
class Svd {
 public:
  /// Takes A with a column in each row.
  explicit Svd(Matrix columns);

  [[nodiscard]] const Vector& values() const { return values_; }
  /// A column of V in each row.
  [[nodiscard]] const Matrix& right_vectors() const { return right_; }
  /// U' times `vector`, with 0 for a singular value of 0.
  [[nodiscard]] Vector left_components(Vector vector) const;

 private:
  /// U is Q times the left vectors of R, where A = QR. These hold a column in each row.
  Matrix q_;
  Matrix left_of_r_;
  Vector values_;
  Matrix right_;
};

}  // namespace kbo
