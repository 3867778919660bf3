#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "kbo/settings.hpp"
#include "simd/block.hpp"
#include "storage/fields.hpp"

namespace kbo {

/// Up to this dimension CMA-ES learns correlations, at a cost of dim^2 for each evaluation.
inline constexpr std::size_t kLargestCorrelatedDim = 256;

/// The correlation matrix C of CMA-ES, and its Cholesky factor: C = U'U as of the last
/// factorisation. It starts as the identity.
class Correlations {
 public:
  Correlations(std::size_t dim, Simd simd);

  /// offsets = U' noise, which has covariance C.
  void colour(const Block& noise, const Block& offsets) const;
  /// out = U^-1 noise, which is C^-1 offsets.
  void solve(const Block& noise, const Block& out) const;
  /// Row k of U^-1.
  [[nodiscard]] const double* inverse_row(std::size_t k) const { return &inverse_[k * stride_]; }
  /// The diagonal of C^-1.
  [[nodiscard]] std::span<const double> precisions() const { return precisions_; }

  /// C *= kept.
  void decay(double kept);
  /// C += rate path path'.
  void add_outer_product(double rate, std::span<const double> path);
  /// C += rate times the sum over the lanes of weight * offset offset'.
  void add_outer_products(double rate, const Block& offsets, const double* weights);

  /// Scales C to a unit diagonal and brings U up to date. Returns the standard deviations that it
  /// took out. If rounding or negative weights have left C indefinite, it goes back to what it was
  /// at the previous call, and nothing is returned.
  std::span<const double> factorise();

  void state(const Fields& fields);

 private:
  [[nodiscard]] Block square(AlignedVector<double>& numbers) const {
    return {numbers.data(), dim_, dim_, stride_};
  }
  [[nodiscard]] bool try_cholesky(const Block& factor) const;
  void invert();

  std::size_t dim_;
  std::size_t stride_;
  Simd simd_;
  /// The upper triangle of C, row by row.
  std::vector<double> triangle_;
  /// U and its inverse, with padded rows.
  AlignedVector<double> factor_;
  AlignedVector<double> inverse_;
  std::vector<double> precisions_;

  std::vector<double> deviations_;
  AlignedVector<double> matrix_;
  AlignedVector<double> row_;
  AlignedVector<double> transposed_;
  AlignedVector<double> weighted_;
};

}  // namespace kbo
