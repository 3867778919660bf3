#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "kbo/settings.hpp"
#include "linalg/dense.hpp"
#include "simd/block.hpp"
#include "storage/fields.hpp"

namespace kbo {

/// Beyond this, a fit of all of a quadratic's terms costs more than a few milliseconds.
inline constexpr std::size_t kLargestQuadraticDim = 24;

/// A polynomial of degree up to 2, fitted by weighted least squares. The normal equations need
/// coordinates in which the points are a round cloud about the origin.
class Quadratic {
 public:
  enum class Terms { linear, diagonal, full };

  static std::size_t coefficients(std::size_t dim, Terms terms);

  Quadratic(std::size_t dim, Simd simd) : dim_(dim), simd_(simd) {}

  /// Forgets the points.
  void begin(Terms terms);
  void add(std::span<const double> point, double value, double weight);
  /// False if the points do not determine it.
  bool fit();

  [[nodiscard]] double operator()(std::span<const double> point) const;

  /// Of the polynomial, without its points.
  void state(const Fields& fields);

 private:
  /// Calls `visit` with the value of each term at the point.
  template <class Visitor>
  void for_each_term(std::span<const double> point, Visitor visit) const;

  std::size_t dim_;
  Simd simd_;
  Terms terms_ = Terms::linear;
  std::size_t stride_ = 0;
  /// For each point, its terms and then its value, times its weight.
  AlignedVector<double> rows_;
  AlignedVector<double> normal_;
  std::vector<double> coefficients_;
};

}  // namespace kbo
