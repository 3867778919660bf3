#pragma once

#include <vector>

#include "linalg/dense.hpp"

namespace kbo {

/// What the linearised model says of its parameters, for residuals of unit variance.
struct Covariance {
  /// The inverse of J'J, without the directions that J's errors hide.
  Matrix matrix{};
  /// For each parameter, whether it has a part in such a direction. Its entries then mean nothing.
  std::vector<bool> is_confounded{};
  /// The Gauss-Newton step, and by how much it would lower the sum of squares.
  Vector step{};
  double gain = 0.0;
  /// The largest relative error that J's errors may cause in a singular value.
  double imprecision = 0.0;
};

/// `columns` are those of the Jacobian J, none of them zero, and `errors` their relative errors.
Covariance covariance_of(const std::vector<ConstRow>& columns, ConstRow errors, ConstRow residuals);

}  // namespace kbo
