#include "linalg/dense.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "kbo/error.hpp"

namespace kbo {

Matrix Matrix::diagonal(ConstRow entries) {
  Matrix matrix(entries.size(), entries.size());
  for (std::size_t i = 0; i < entries.size(); ++i) matrix[i][i] = entries[i];
  return matrix;
}

Vector Matrix::column(std::size_t j) const {
  Vector entries(rows_);
  for (std::size_t i = 0; i < rows_; ++i) entries[i] = (*this)[i][j];
  return entries;
}

void Matrix::append(ConstRow row) {
  columns_ = row.size();
  data_.insert(data_.end(), row.begin(), row.end());
  ++rows_;
}

void Matrix::state(const Fields& fields) {
  fields("rows", rows_);
  fields("columns", columns_);
  fields("entries", data_);
  if (data_.size() != rows_ * columns_) throw InputError("a stored matrix has the wrong size");
}

double dot(ConstRow a, ConstRow b) {
  // Separate sums do not wait for one another.
  std::array<double, 4> sums{};
  std::size_t k = 0;
  for (; k + sums.size() <= a.size(); k += sums.size()) {
    for (std::size_t lane = 0; lane < sums.size(); ++lane) sums[lane] += a[k + lane] * b[k + lane];
  }
  for (; k < a.size(); ++k) sums[0] += a[k] * b[k];
  return (sums[0] + sums[2]) + (sums[1] + sums[3]);
}

double norm(ConstRow a) { return std::sqrt(dot(a, a)); }

void add(Row to, double factor, ConstRow from) {
  for (std::size_t k = 0; k < to.size(); ++k) to[k] += factor * from[k];
}

void scale(Row row, double factor) {
  for (double& entry : row) entry *= factor;
}

Vector scaled(ConstRow row, double factor) {
  Vector result(row.begin(), row.end());
  scale(result, factor);
  return result;
}

Vector minus(ConstRow a, ConstRow b) {
  Vector difference(a.begin(), a.end());
  add(difference, -1.0, b);
  return difference;
}

void rotate(Row a, Row b, double cosine, double sine) {
  for (std::size_t k = 0; k < a.size(); ++k) {
    const double first = cosine * a[k] + sine * b[k];
    b[k] = cosine * b[k] - sine * a[k];
    a[k] = first;
  }
}

bool is_finite(ConstRow row) {
  return std::ranges::all_of(row, [](double entry) { return std::isfinite(entry); });
}

Vector times(const Matrix& matrix, ConstRow vector) {
  Vector result(matrix.rows());
  for (std::size_t i = 0; i < result.size(); ++i) result[i] = dot(matrix[i], vector);
  return result;
}

Vector combine(const Matrix& matrix, ConstRow weights) {
  Vector result(matrix.columns());
  for (std::size_t i = 0; i < matrix.rows(); ++i) {
    if (weights[i] != 0.0) add(result, weights[i], matrix[i]);
  }
  return result;
}

bool factorise(Matrix& matrix) {
  for (std::size_t i = 0; i < matrix.rows(); ++i) {
    const Row row = matrix[i];
    for (std::size_t j = 0; j < i; ++j) {
      row[j] = (row[j] - dot(row.first(j), matrix[j])) / matrix[j][j];
    }
    const double pivot = row[i] - dot(row.first(i), row);
    if (!(pivot > 0.0)) return false;
    row[i] = std::sqrt(pivot);
  }
  return true;
}

void solve_lower(const Matrix& factor, Row vector) {
  for (std::size_t i = 0; i < vector.size(); ++i) {
    vector[i] = (vector[i] - dot(vector.first(i), factor[i])) / factor[i][i];
  }
}

void solve_upper(const Matrix& factor, Row vector) {
  for (std::size_t i = vector.size(); i-- > 0;) {
    vector[i] /= factor[i][i];
    add(vector.first(i), -vector[i], factor[i]);
  }
}

Matrix diagonalise(Matrix& matrix) {
  constexpr int kMostSweeps = 12;
  constexpr double kNegligible = 1e-4;
  const std::size_t dim = matrix.rows();
  Matrix axes = Matrix::diagonal(Vector(dim, 1.0));
  bool has_turned = true;
  for (int sweep = 0; sweep < kMostSweeps && std::exchange(has_turned, false); ++sweep) {
    for (std::size_t p = 0; p < dim; ++p) {
      for (std::size_t q = 0; q < p; ++q) {
        const double pp = matrix[p][p];
        const double qq = matrix[q][q];
        const double pq = matrix[p][q];
        if (!(std::abs(pq) > kNegligible * std::min(std::abs(pp), std::abs(qq)))) continue;
        has_turned = true;
        const double gap = (qq - pp) / (2 * pq);
        const double tangent = 1 / (gap + std::copysign(std::sqrt(gap * gap + 1), gap));
        const double cosine = 1 / std::sqrt(tangent * tangent + 1);
        rotate(matrix[p], matrix[q], cosine, -tangent * cosine);
        rotate(axes[p], axes[q], cosine, -tangent * cosine);
        matrix[p][p] = pp - tangent * pq;
        matrix[q][q] = qq + tangent * pq;
        matrix[p][q] = matrix[q][p] = 0.0;
        for (std::size_t k = 0; k < dim; ++k) {
          matrix[k][p] = matrix[p][k];
          matrix[k][q] = matrix[q][k];
        }
      }
    }
  }
  return axes;
}

}  // namespace kbo
