#include "methods/optimize/quadratic.hpp"

#include <algorithm>
#include <cmath>

#include "methods/optimize/kernels.hpp"
#include "methods/optimize/round.hpp"

namespace kbo::portfolio {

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
  sums_.resize(stride_);
  const Block normal{normal_.data(), count + 1, count + 1, stride_};
  multiply(simd_, {rows_.data(), 1, stride_},
           {rows_.data(), rows_.size() / stride_, count + 1, stride_}, normal, Skip::result_below);

  // Cholesky's U replaces the upper triangle, and its last column is then the forward solution.
  for (std::size_t i = 0; i < count; ++i) {
    const std::size_t first = i / kLaneGroup * kLaneGroup;
    const std::size_t columns = count + 1 - first;
    multiply(simd_, {normal.data + i, 0, stride_}, {normal.data + first, i, columns, stride_},
             {sums_.data() + first, 1, columns, stride_}, Skip::nothing);
    double* row = normal.row(i);
    const double pivot = row[i] * (1 + kRidge) - sums_[i];
    if (!(pivot > 0.0 && std::isfinite(pivot))) return false;
    const double scale = 1 / std::sqrt(pivot);
    for (std::size_t j = i + 1; j <= count; ++j) row[j] = (row[j] - sums_[j]) * scale;
    row[i] = std::sqrt(pivot);
  }
  const double variation = normal.row(count)[count] - normal.row(0)[count] * normal.row(0)[count];
  double left = variation;
  for (std::size_t i = count; i-- > 0;) {
    const double* row = normal.row(i);
    double sum = row[count];
    for (std::size_t j = i + 1; j < count; ++j) sum -= row[j] * coefficients_[j];
    coefficients_[i] = sum / row[i];
    left -= i > 0 ? row[count] * row[count] : 0.0;
  }
  unexplained_ = std::max(0.0, left / variation);
  return variation > 0.0 && std::isfinite(left);
}

double Quadratic::operator()(std::span<const double> point) const {
  double sum = 0.0;
  const double* next = coefficients_.data();
  for_each_term(point, [&](double term) { sum += *next++ * term; });
  return sum;
}

std::vector<double> Quadratic::hessian() const {
  std::vector<double> matrix(dim_ * dim_);
  const double* next = coefficients_.data() + 1 + dim_;
  for (std::size_t i = 0; i < dim_ && terms_ != Terms::linear; ++i) {
    matrix[i * dim_ + i] = 2 * *next++;
    for (std::size_t j = i + 1; j < dim_ && terms_ == Terms::full; ++j) {
      matrix[i * dim_ + j] = matrix[j * dim_ + i] = *next++;
    }
  }
  return matrix;
}

void Quadratic::state(const Fields& fields) {
  fields("terms", terms_);
  coefficients_.resize(coefficients(dim_, terms_));
  sized_field(fields, "coefficients", coefficients_);
}

Eigensystem::Eigensystem(std::vector<double> matrix, std::size_t dim) : vectors(dim * dim) {
  constexpr int kMostSweeps = 12;
  constexpr double kNegligible = 1e-9;
  const auto at = [&](std::size_t i, std::size_t j) -> double& { return matrix[i * dim + j]; };
  for (std::size_t i = 0; i < dim; ++i) vectors[i * dim + i] = 1.0;
  bool has_turned = true;
  for (int sweep = 0; sweep < kMostSweeps && has_turned; ++sweep) {
    has_turned = false;
    for (std::size_t p = 0; p < dim; ++p) {
      for (std::size_t q = p + 1; q < dim; ++q) {
        if (std::abs(at(p, q)) <= kNegligible * (std::abs(at(p, p)) + std::abs(at(q, q)))) continue;
        has_turned = true;
        const double theta = (at(q, q) - at(p, p)) / (2 * at(p, q));
        const double tangent =
            std::copysign(1.0, theta) / (std::abs(theta) + std::sqrt(1 + theta * theta));
        const double cosine = 1 / std::sqrt(1 + tangent * tangent);
        const auto turn = [&](double& a, double& b) {
          const double turned = cosine * (a - tangent * b);
          b = cosine * (tangent * a + b);
          a = turned;
        };
        for (std::size_t k = 0; k < dim; ++k) turn(at(k, p), at(k, q));
        for (std::size_t k = 0; k < dim; ++k) turn(at(p, k), at(q, k));
        for (std::size_t k = 0; k < dim; ++k) turn(vectors[p * dim + k], vectors[q * dim + k]);
      }
    }
  }
  for (std::size_t i = 0; i < dim; ++i) values.push_back(at(i, i));
}

}  // namespace kbo::portfolio
