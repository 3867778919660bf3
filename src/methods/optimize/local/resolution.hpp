#pragma once

#include <vector>

#include "linalg/dense.hpp"

namespace kbo {

/// How well the columns of a measured Jacobian can be told apart, by Gram-Schmidt. Each column is
/// judged by its remainder, which is what the resolved columns before it do not explain.
struct Resolution {
  struct Remainder {
    /// The weights of the columns that make it up. That of its own column is 1.
    Vector weights;
    double norm = 0.0;
    /// What the errors of the columns could contribute to that norm.
    double error = 0.0;
  };

  /// Takes a column in each row, and the norm of each column's error. Columns of zeros are skipped.
  Resolution(const Matrix& columns, ConstRow errors, ConstRow residuals);

  /// The columns whose remainders are less than `clearance` times their errors.
  [[nodiscard]] std::vector<std::size_t> doubtful(double clearance) const;

  std::vector<Remainder> remainders;
  /// By how much a Gauss-Newton step on the resolved columns would lower the sum of squares, and
  /// how much of that their errors alone would promise.
  double gain = 0.0;
  double gain_from_errors = 0.0;
};

}  // namespace kbo
