// The singular values of the Jacobian, with its columns scaled to length 1: modified Gram-Schmidt,
// and then Hestenes's one-sided Jacobi method on the triangle. Forming J'J would lose half the
// digits.
#include "methods/estimate/covariance.hpp"

#include <algorithm>
#include <cmath>

namespace kbo {
namespace {

using models::ConstRow;
using models::Matrix;
using models::Vector;

/// A singular value counts if it is this many times what the columns' errors could make of it.
constexpr double kClearance = 10.0;
/// No difference is trusted to be more exact.
constexpr double kLeastSlopeError = 1e-11;

/// Row j is column j of R in J = QR. `projection` comes as the residuals, and goes as Q' times
/// them.
Matrix triangle_of(Matrix columns, Vector& projection) {
  const std::size_t count = columns.rows();
  Matrix triangle(count, count);
  Vector rest = std::move(projection);
  projection.assign(count, 0.0);
  for (std::size_t j = 0; j < count; ++j) {
    triangle[j][j] = models::norm(columns[j]);
    if (triangle[j][j] > 0.0) models::scale(columns[j], 1 / triangle[j][j]);
    for (std::size_t k = j + 1; k < count; ++k) {
      triangle[k][j] = models::dot(columns[j], columns[k]);
      models::add(columns[k], -triangle[k][j], columns[j]);
    }
    projection[j] = models::dot(columns[j], rest);
    models::add(rest, -projection[j], columns[j]);
  }
  return triangle;
}

void rotate_rows(Matrix& matrix, std::size_t j, std::size_t k, double cosine, double sine) {
  for (std::size_t i = 0; i < matrix.columns(); ++i) {
    const double first = matrix[j][i];
    matrix[j][i] = cosine * first - sine * matrix[k][i];
    matrix[k][i] = sine * first + cosine * matrix[k][i];
  }
}

/// Turns the rows until they are orthogonal, and returns the right singular vectors as rows.
Matrix orthogonalise_rows(Matrix& rows) {
  constexpr int kMostSweeps = 40;
  constexpr double kOrthogonal = 1e-14;
  Matrix directions = Matrix::diagonal(Vector(rows.rows(), 1.0));
  bool has_turned = true;
  for (int sweep = 0; has_turned && sweep < kMostSweeps; ++sweep) {
    has_turned = false;
    for (std::size_t j = 0; j < rows.rows(); ++j) {
      for (std::size_t k = j + 1; k < rows.rows(); ++k) {
        const double own = models::dot(rows[j], rows[j]);
        const double other = models::dot(rows[k], rows[k]);
        const double shared = models::dot(rows[j], rows[k]);
        if (std::abs(shared) <= kOrthogonal * std::sqrt(own * other) + 1e-100) continue;
        const double zeta = (other - own) / (2 * shared);
        const double tangent =
            std::copysign(1.0, zeta) / (std::abs(zeta) + std::sqrt(1 + zeta * zeta));
        const double cosine = 1 / std::sqrt(1 + tangent * tangent);
        rotate_rows(rows, j, k, cosine, cosine * tangent);
        rotate_rows(directions, j, k, cosine, cosine * tangent);
        has_turned = true;
      }
    }
  }
  return directions;
}

double noise_along(ConstRow direction, ConstRow errors) {
  Vector parts(direction.begin(), direction.end());
  for (std::size_t j = 0; j < parts.size(); ++j) parts[j] *= std::max(errors[j], kLeastSlopeError);
  return models::norm(parts);
}

}  // namespace

Covariance covariance_of(const std::vector<ConstRow>& columns, ConstRow errors,
                         ConstRow residuals) {
  const std::size_t count = columns.size();
  Vector lengths;
  Matrix scaled;
  for (const ConstRow column : columns) {
    lengths.push_back(models::norm(column));
    scaled.append(models::scaled(column, 1 / lengths.back()));
  }
  Vector projection(residuals.begin(), residuals.end());
  Matrix images = triangle_of(std::move(scaled), projection);
  const Matrix directions = orthogonalise_rows(images);

  Covariance result{Matrix(count, count), std::vector<bool>(count), Vector(count)};
  std::vector<std::pair<std::size_t, double>> hidden;
  for (std::size_t i = 0; i < count; ++i) {
    const double singular = models::norm(images[i]);
    const double noise = noise_along(directions[i], errors);
    result.imprecision = std::max(result.imprecision, noise / std::max(singular, noise));
    if (singular < kClearance * noise) {
      hidden.emplace_back(i, std::max(singular, noise));
      continue;
    }
    const double along = models::dot(images[i], projection) / singular;
    result.gain += along * along;
    models::add(result.step, -along / singular, directions[i]);
    for (std::size_t j = 0; j < count; ++j) {
      models::add(result.matrix[j], directions[i][j] / (singular * singular), directions[i]);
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
