#include "methods/estimate/covariance.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

#include "linalg/jacobi.hpp"

namespace kbo {
namespace {

/// A singular value counts if it is this many times what the columns' errors could make of it.
constexpr double kClearance = 3.0;
/// Large errors are known better, so from this singular value on a smaller factor will do.
constexpr double kLargeSingular = 0.2;
constexpr double kLeastClearance = 1.7;
/// No difference is trusted to be more exact.
constexpr double kLeastSlopeError = 1e-15;

/// An orthonormal basis of the directions that are at right angles to all of `normals`.
Matrix directions_across(const Matrix& normals, std::size_t dim) {
  constexpr double kIndependent = 1e-6;
  Matrix basis;
  const auto extend = [&](Vector direction) {
    const double length = norm(direction);
    for (int pass = 0; pass < 2 && basis.rows() > 0; ++pass) {
      add(direction, -1.0, combine(basis, times(basis, direction)));
    }
    const double rest = norm(direction);
    if (rest > kIndependent * length) basis.append(scaled(direction, 1 / rest));
  };
  for (std::size_t i = 0; i < normals.rows(); ++i) extend({normals[i].begin(), normals[i].end()});
  const std::size_t held = basis.rows();
  const Matrix axes = Matrix::identity(dim);
  for (std::size_t k = 0; k < dim; ++k) extend(axes.column(k));
  Matrix across;
  for (std::size_t i = held; i < basis.rows(); ++i) across.append(basis[i]);
  return across;
}

Vector divided(ConstRow numbers, ConstRow by) {
  Vector quotients(numbers.size());
  std::ranges::transform(numbers, by, quotients.begin(), std::divides());
  return quotients;
}

}  // namespace

Covariance::Covariance(const std::vector<ConstRow>& columns, const Matrix& errors,
                       ConstRow residuals, const Matrix& held)
    : step_(columns.size()) {
  // With columns of length 1, the units of the parameters do not matter.
  Matrix unit_columns;
  Matrix unit_errors;
  for (std::size_t j = 0; j < columns.size(); ++j) {
    lengths_.push_back(norm(columns[j]));
    unit_columns.append(scaled(columns[j], 1 / lengths_[j]));
    unit_errors.append(scaled(errors[j], 1 / lengths_[j]));
  }
  Matrix free;
  if (held.rows() > 0) {
    Matrix normals;
    for (std::size_t i = 0; i < held.rows(); ++i) normals.append(divided(held[i], lengths_));
    free = directions_across(normals, columns.size());
    Matrix along;
    for (std::size_t i = 0; i < free.rows(); ++i) along.append(combine(unit_columns, free[i]));
    unit_columns = std::move(along);
  }
  if (unit_columns.rows() == 0) return;

  const Svd svd(std::move(unit_columns));
  const Vector components = svd.left_components({residuals.begin(), residuals.end()});
  for (std::size_t i = 0; i < svd.values().size(); ++i) {
    const ConstRow own = svd.right_vectors()[i];
    const Vector direction = held.rows() > 0 ? combine(free, own) : Vector(own.begin(), own.end());
    const double singular = svd.values()[i];
    const double noise = std::max(norm(combine(unit_errors, direction)), kLeastSlopeError);
    if (singular <
        std::max(kLeastClearance * noise, std::min(kClearance * noise, kLargeSingular))) {
      hidden_.append(direction);
      hidden_values_.push_back(std::max(singular, noise));
      continue;
    }
    const Vector part = scaled(divided(direction, lengths_), 1 / singular);
    factor_.append(part);
    gain_ += components[i] * components[i];
    add(step_, -components[i], part);
  }
}

bool Covariance::is_hidden(ConstRow slopes) const {
  // The errors alone give every quantity a small part in a hidden direction. A real part is plain
  // to see, or would widen the quantity's error severalfold.
  constexpr double kPlainPart = 0.05;
  constexpr double kWidening = 5.0;
  if (hidden_.rows() == 0) return false;
  const Vector unit_slopes = divided(slopes, lengths_);
  const double deviation = norm(parts(slopes));
  for (std::size_t i = 0; i < hidden_.rows(); ++i) {
    const double part = std::abs(dot(hidden_[i], unit_slopes));
    if (part > kPlainPart * norm(unit_slopes) || part > kWidening * hidden_values_[i] * deviation) {
      return true;
    }
  }
  return false;
}

}  // namespace kbo
