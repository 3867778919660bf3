#pragma once

#include "kbo/settings.hpp"
#include "linalg/dense.hpp"
#include "simd/block.hpp"

namespace kbo {

/// Replaces the upper triangle of a symmetric matrix A by U, where A = U'U. The lower triangle is
/// ignored, and may change. Columns beyond the square, B, become the solution X of U'X = B.
///
/// Returns false if A is not positive definite, or if a pivot is no more than the share
/// `least_pivot` of its diagonal entry. The vector width cannot change the result.
bool cholesky(Simd simd, const Block& matrix, double least_pivot = 0.0);

/// These replace `vector` by the solution x of U'x = vector, and of U x = vector. One after the
/// other, they solve A x = vector.
void solve_lower(const Block& factor, Row vector);
void solve_upper(const Block& factor, Row vector);

/// The factor U of a symmetric matrix A = U'U that is positive definite, or nearly so. The least
/// share of its diagonal that makes it so is added.
class CholeskyFactor {
 public:
  CholeskyFactor() = default;
  /// Reads the upper triangle. Throws std::logic_error unless all of it is finite.
  CholeskyFactor(Simd simd, const Matrix& matrix);

  /// Replaces x by the z for which x = U'z, and back.
  void whiten(Row vector) const;
  void colour(Row vector) const;
  /// Replaces b by the solution of A x = b.
  void solve(Row vector) const;
  /// Of U.
  [[nodiscard]] double log_determinant() const;

 private:
  /// U', so that its sums run along rows.
  Matrix lower_;
};

}  // namespace kbo
