#pragma once

#include <vector>

#include "linalg/dense.hpp"
#include "methods/estimate/fit_shape.hpp"

namespace kbo {

/// Near one point, any error model is like plain least squares in other rows: McCullagh and
/// Nelder's working rows. Counts are weighed by their means, a robust loss has the residuals of
/// Huber, "Robust Statistics" (1981), section 7.6, and each prior adds a straight row.
class WorkingRows {
 public:
  /// `shape` must outlive it.
  WorkingRows(const FitShape& shape, Vector point, ConstRow misfits);

  /// The rows whose slopes are the Jacobian: one for each row that counts, and each prior.
  [[nodiscard]] Vector at(ConstRow point, ConstRow misfits) const;
  /// Their product with the Jacobian is the slope of the fit's value.
  [[nodiscard]] const Vector& residuals() const { return residuals_; }
  /// The factor by which a misfit becomes its working row.
  [[nodiscard]] double factor(std::size_t counted_row) const { return factors_[counted_row]; }
  /// That of one row, if the sum of the squared residuals were lower by `gain`.
  [[nodiscard]] double variance(double gain = 0.0) const;

 private:
  const FitShape* shape_;
  Vector point_;
  Vector factors_;
  Vector prior_slopes_;
  Vector residuals_;
  /// Of the data's residuals.
  double squares_ = 0.0;
};

}  // namespace kbo
