#pragma once

// Small dense algebra. Every sum has one order, whatever the compiler vectorises.

#include <cstddef>
#include <span>
#include <vector>

#include "simd/block.hpp"
#include "storage/fields.hpp"

namespace kbo {

using Vector = std::vector<double>;
using Row = std::span<double>;
using ConstRow = std::span<const double>;

/// Stored row by row.
class Matrix {
 public:
  Matrix() = default;
  Matrix(std::size_t rows, std::size_t columns)
      : rows_(rows), columns_(columns), data_(rows * columns) {}
  static Matrix diagonal(ConstRow entries);
  static Matrix identity(std::size_t size) { return diagonal(Vector(size, 1.0)); }

  [[nodiscard]] std::size_t rows() const { return rows_; }
  [[nodiscard]] std::size_t columns() const { return columns_; }
  Row operator[](std::size_t i) { return {data_.data() + i * columns_, columns_}; }
  ConstRow operator[](std::size_t i) const { return {data_.data() + i * columns_, columns_}; }
  [[nodiscard]] Vector column(std::size_t j) const;

  /// All entries, row after row.
  [[nodiscard]] const Vector& entries() const { return data_; }

  /// The first row sets the number of columns.
  void append(ConstRow row);
  /// The last row takes its place.
  void remove(std::size_t row);
  void reserve(std::size_t rows, std::size_t columns) { data_.reserve(rows * columns); }
  void clear() {
    rows_ = 0;
    data_.clear();
  }

  void state(const Fields& fields);

 private:
  std::size_t rows_ = 0;
  std::size_t columns_ = 0;
  Vector data_;
};

/// A point's numbers in a block.
Vector lane_of(const Block& block, std::size_t lane);

double dot(ConstRow a, ConstRow b);
double norm(ConstRow a);
inline double squared_distance(ConstRow a, ConstRow b) {
  double sum = 0.0;
  for (std::size_t k = 0; k < a.size(); ++k) sum += (a[k] - b[k]) * (a[k] - b[k]);
  return sum;
}
/// to += factor * from
void add(Row to, double factor, ConstRow from);
void scale(Row row, double factor);
Vector scaled(ConstRow row, double factor);
/// a - b
Vector minus(ConstRow a, ConstRow b);
/// (a, b) = (cosine a + sine b, cosine b - sine a)
void rotate(Row a, Row b, double cosine, double sine);
bool is_finite(ConstRow row);

/// 0 for no numbers.
double mean_of(ConstRow row);
/// With a divisor of one less than their count.
double variance_of(ConstRow row);
/// The places of the numbers, from the least to the greatest. Equal ones keep their order.
std::vector<std::size_t> rising_order(ConstRow row);

/// The products of `matrix`'s rows with `vector`.
Vector times(const Matrix& matrix, ConstRow vector);
/// The sum of `matrix`'s rows, each times its weight.
Vector combine(const Matrix& matrix, ConstRow weights);

}  // namespace kbo
