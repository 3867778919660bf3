#include "methods/estimate/covariance.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/jacobi.hpp"

namespace kbo {
namespace {

/// A singular value counts if it is this many times what the columns' errors could make of it.
constexpr double kClearance = 10.0;
/// No difference is trusted to be more exact.
constexpr double kLeastSlopeError = 1e-11;

double noise_along(ConstRow direction, ConstRow errors) {
  Vector parts(direction.begin(), direction.end());
  for (std::size_t j = 0; j < parts.size(); ++j) parts[j] *= std::max(errors[j], kLeastSlopeError);
  return norm(parts);
}

}  // namespace

Covariance covariance_of(const std::vector<ConstRow>& columns, ConstRow errors,
                         ConstRow residuals) {
  const std::size_t count = columns.size();
  // With columns of length 1, the units of the parameters do not matter.
  Vector lengths;
  Matrix unit_columns;
  for (const ConstRow column : columns) {
    lengths.push_back(norm(column));
    unit_columns.append(scaled(column, 1 / lengths.back()));
  }
  const Svd svd(std::move(unit_columns));
  const Matrix& directions = svd.right_vectors();
  const Vector components = svd.left_components({residuals.begin(), residuals.end()});

  Covariance result{Matrix(count, count), std::vector<bool>(count), Vector(count)};
  std::vector<std::pair<std::size_t, double>> hidden;
  for (std::size_t i = 0; i < count; ++i) {
    const double singular = svd.values()[i];
    const double noise = noise_along(directions[i], errors);
    result.imprecision = std::max(result.imprecision, noise / std::max(singular, noise));
    if (singular < kClearance * noise) {
      hidden.emplace_back(i, std::max(singular, noise));
      continue;
    }
    result.gain += components[i] * components[i];
    add(result.step, -components[i] / singular, directions[i]);
    for (std::size_t j = 0; j < count; ++j) {
      add(result.matrix[j], directions[i][j] / (singular * singular), directions[i]);
    }
  }

  // The errors alone give every parameter a small part in a hidden direction. A real part is
  // plain to see, or would widen the parameter's error severalfold.
  constexpr double kPlainPart = 0.05;
  constexpr double kWidening = 5.0;
  for (std::size_t j = 0; j < count; ++j) {
    for (const auto& [i, singular] : hidden) {
      const double part = std::abs(directions[i][j]);
      if (part > kPlainPart || part > kWidening * singular * std::sqrt(result.matrix[j][j])) {
        result.is_confounded[j] = true;
      }
    }
    result.step[j] /= lengths[j];
    for (std::size_t k = 0; k < count; ++k) result.matrix[j][k] /= lengths[j] * lengths[k];
  }
  return result;
}

}  // namespace kbo
