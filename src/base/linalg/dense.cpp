#include "linalg/dense.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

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

void Matrix::remove(std::size_t row) {
  if (row != --rows_) std::ranges::copy((*this)[rows_], (*this)[row].begin());
  data_.resize(rows_ * columns_);
}

void Matrix::state(const Fields& fields) {
  fields("rows", rows_);
  fields("columns", columns_);
  fields("entries", data_);
  if (data_.size() != rows_ * columns_) throw InputError("a stored matrix has the wrong size");
}

Vector lane_of(const Block& block, std::size_t lane) {
  Vector numbers(block.dim);
  block.read_point(lane, numbers.data());
  return numbers;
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

double mean_of(ConstRow row) {
  // Relative to the first, so that equal numbers give exactly that number.
  double sum = 0.0;
  for (const double entry : row) sum += entry - row[0];
  return row.empty() ? 0.0 : row[0] + sum / static_cast<double>(row.size());
}

double variance_of(ConstRow row) {
  const double mean = mean_of(row);
  double sum = 0.0;
  for (const double entry : row) sum += (entry - mean) * (entry - mean);
  return row.size() < 2 ? 0.0 : sum / static_cast<double>(row.size() - 1);
}

std::vector<std::size_t> rising_order(ConstRow row) {
  std::vector<std::size_t> order(row.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [row](std::size_t i) { return row[i]; });
  return order;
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

}  // namespace kbo
