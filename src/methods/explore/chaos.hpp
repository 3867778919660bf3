#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "linalg/dense.hpp"
#include "problem/marginal.hpp"

// Sparse polynomial chaos: a sum of products of polynomials that are orthonormal under the priors.
// Each term's squared coefficient is its share of the variance (Sudret, 2008).
namespace kbo {

/// The orthonormal polynomials of one variable, by Stieltjes' procedure on its quantiles. A
/// variable with n values has n - 1 of them beside the constant.
class OrthonormalPolynomials {
 public:
  /// `marginal` must outlive them.
  OrthonormalPolynomials(const Marginal& marginal, std::size_t highest_degree);

  [[nodiscard]] std::size_t degree() const { return centres_.size(); }
  /// Their values from degree 1 upward, at a coordinate.
  [[nodiscard]] Vector at(double coordinate) const;

 private:
  [[nodiscard]] double abscissa(double coordinate) const;

  const Marginal* marginal_;
  /// Of the three-term recurrence.
  Vector centres_;
  Vector norms_;
};

struct ChaosFactor {
  std::uint32_t variable;
  std::uint32_t degree;

  // NOLINTNEXTLINE(modernize-use-nullptr): the check takes the comparison with 0 for a pointer.
  auto operator<=>(const ChaosFactor&) const = default;
};

/// In the order of the variables.
using ChaosTerm = std::vector<ChaosFactor>;

/// The polynomials' values at some points.
class ChaosBasis {
 public:
  ChaosBasis(std::span<const OrthonormalPolynomials> polynomials, const Matrix& points,
             std::span<const std::size_t> rows);

  [[nodiscard]] std::size_t dim() const { return tables_.size(); }
  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] std::size_t degree(std::size_t variable) const { return tables_[variable].rows(); }
  /// The term's value at each point.
  void fill(const ChaosTerm& term, Row values) const;

 private:
  std::size_t size_;
  /// For each variable, a row for each degree.
  std::vector<Matrix> tables_;
};

struct ChaosModel {
  /// Its value at each point of a basis.
  [[nodiscard]] Vector predict(const ChaosBasis& basis) const;

  double mean = 0.0;
  std::vector<ChaosTerm> terms{};
  Vector coefficients{};
};

/// Orthogonal least squares: adds the term that lowers the residual most, for as long as one does
/// so by more than chance. Candidates grow from the chosen terms (Jakeman, Eldred and Sargsyan,
/// 2015).
ChaosModel fit_chaos(const ChaosBasis& basis, ConstRow responses);

}  // namespace kbo
