#pragma once

// Small dense algebra. Every sum has one order, whatever the compiler vectorises.

#include <cstddef>
#include <span>
#include <vector>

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

  /// The first row sets the number of columns.
  void append(ConstRow row);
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

double dot(ConstRow a, ConstRow b);
double norm(ConstRow a);
/// to += factor * from
void add(Row to, double factor, ConstRow from);
void scale(Row row, double factor);
Vector scaled(ConstRow row, double factor);
/// a - b
Vector minus(ConstRow a, ConstRow b);
/// (a, b) = (cosine a + sine b, cosine b - sine a)
void rotate(Row a, Row b, double cosine, double sine);
bool is_finite(ConstRow row);

/// The products of `matrix`'s rows with `vector`.
Vector times(const Matrix& matrix, ConstRow vector);
/// The sum of `matrix`'s rows, each times its weight.
Vector combine(const Matrix& matrix, ConstRow weights);

}  // namespace kbo
