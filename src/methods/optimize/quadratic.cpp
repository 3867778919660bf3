#include "methods/optimize/quadratic.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/cholesky.hpp"
#include "linalg/product.hpp"
#include "methods/optimize/population.hpp"

namespace kbo {

std::size_t Quadratic::coefficients(std::size_t dim, Terms terms) {
  if (terms == Terms::full) return (dim + 1) * (dim + 2) / 2;
  return terms == Terms::diagonal ? 2 * dim + 1 : dim + 1;
}

template <class Visitor>
void Quadratic::for_each_term(std::span<const double> point, Visitor visit) const {
  visit(1.0);
  for (const double x : point) visit(x);
  for (std::size_t i = 0; i < dim_ && terms_ != Terms::linear; ++i) {
    const std::size_t end = terms_ == Terms::full ? dim_ : i + 1;
    for (std::size_t j = i; j < end; ++j) visit(point[i] * point[j]);
  }
}

void Quadratic::begin(Terms terms) {
  terms_ = terms;
  coefficients_.assign(coefficients(dim_, terms), 0.0);
  stride_ = round_up(coefficients_.size() + 1, kLaneGroup);
  rows_.clear();
}

void Quadratic::add(std::span<const double> point, double value, double weight) {
  rows_.resize(rows_.size() + stride_);
  double* next = &rows_[rows_.size() - stride_];
  for_each_term(point, [&](double term) { *next++ = weight * term; });
  *next = weight * value;
}

bool Quadratic::fit() {
  // Terms that the points leave open, as on a wall, come out as 0.
  constexpr double kRidge = 1e-11;
  const std::size_t count = coefficients_.size();
  if (rows_.size() < count * stride_) return false;
  normal_.resize((count + 1) * stride_);
  const Block normal{normal_.data(), count + 1, count + 1, stride_};
  multiply(simd_, {rows_.data(), 1, stride_},
           {rows_.data(), rows_.size() / stride_, count + 1, stride_}, normal, Skip::result_below);

  // The last column holds the right side, which the factorisation turns into the forward solution.
  for (std::size_t i = 0; i < count; ++i) normal.row(i)[i] *= 1 + kRidge;
  const Block factor{normal.data, count, count + 1, stride_};
  if (!cholesky(simd_, factor)) return false;
  for (std::size_t i = 0; i < count; ++i) coefficients_[i] = factor.row(i)[count];
  const double variation = normal.row(count)[count] - coefficients_[0] * coefficients_[0];
  const ConstRow explained = ConstRow(coefficients_).subspan(1);
  const double left = variation - kbo::dot(explained, explained);
  solve_upper(factor, coefficients_);
  return variation > 0.0 && std::isfinite(left);
}

double Quadratic::operator()(std::span<const double> point) const {
  double sum = 0.0;
  const double* next = coefficients_.data();
  for_each_term(point, [&](double term) { sum += *next++ * term; });
  return sum;
}

void Quadratic::state(const Fields& fields) {
  fields("terms", terms_);
  coefficients_.resize(coefficients(dim_, terms_));
  sized_field(fields, "coefficients", coefficients_);
}

}  // namespace kbo
