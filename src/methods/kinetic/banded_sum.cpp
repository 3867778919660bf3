#include "methods/kinetic/banded_sum.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "simd/rows.hpp"

namespace kbo {

double repeatable_exp(Simd simd, double x) {
  // The kernel takes a row, and only goes down to the negligible.
  alignas(64) std::array<double, kLaneGroup> exponents{std::abs(x)};
  alignas(64) std::array<double, kLaneGroup> weights{};
  exponential_weights(simd, exponents.data(), 1, 0.25, 0.0, weights.data());
  const double square = weights[0] * weights[0];
  return x > 0.0 ? 1 / (square * square) : square * square;
}

void BandedSum::reset(std::size_t length, double alpha) {
  length_ = length;
  alpha_ = alpha;
  width_ = alpha > 0.0 ? std::ldexp(kNegligibleExponent, -std::ilogb(alpha)) : kInfinity;
  lowest_ = kInfinity;
  for (Band& band : bands_) band.sums.clear();
  row_.resize(round_up(length, kLaneGroup));
}

/// The gap is NaN between two infinite energies.
double BandedSum::weight_at(double gap) const {
  return std::isnan(gap) ? 1.0 : repeatable_exp(simd_, -alpha_ * gap);
}

ExactSum* BandedSum::sums_at(double edge) {
  const auto are_neighbours = [this](double lower, double upper) {
    return upper < kInfinity && upper - lower == width_;
  };
  auto& [low, high] = bands_;
  if (low.sums.empty() || edge < low.edge) {
    if (!are_neighbours(edge, low.edge)) low.sums.clear();
    std::swap(low, high);
    low.edge = edge;
    low.sums.clear();
  }
  if (edge != low.edge && !are_neighbours(low.edge, edge)) return nullptr;
  Band& band = edge == low.edge ? low : high;
  band.edge = edge;
  band.sums.resize(row_.size());
  return band.sums.data();
}

void BandedSum::add(double energy, std::span<const double> row) {
  lowest_ = std::min(lowest_, energy);
  const double edge = energy < kInfinity ? energy - std::fmod(energy, width_) : energy;
  ExactSum* const sums = sums_at(edge);
  if (sums == nullptr) return;
  const double weight = weight_at(energy - edge);
  for (std::size_t i = 0; i < length_; ++i) row_[i] = weight * row[i];
  add_rows({row_.data(), 1, length_, row_.size()}, sums);
}

void BandedSum::write(ByteWriter& out) const {
  out(lowest_);
  for (const Band& band : bands_) {
    out(!band.sums.empty(), band.edge);
    if (!band.sums.empty()) out.raw(band.sums.data(), length_ * sizeof(ExactSum));
  }
}

void BandedSum::merge(ByteReader& in) {
  double lowest = 0.0;
  in(lowest);
  lowest_ = std::min(lowest_, lowest);
  for (std::size_t band = 0; band < bands_.size(); ++band) {
    bool has_rows = false;
    double edge = 0.0;
    in(has_rows, edge);
    if (!has_rows) continue;
    ExactSum* const sums = sums_at(edge);
    for (std::size_t i = 0; i < length_; ++i) {
      ExactSum term;
      in.raw(&term, sizeof term);
      if (sums != nullptr) sums[i].merge(term);
    }
  }
}

void BandedSum::read(std::span<double> total) const {
  std::ranges::fill(total, 0.0);
  for (const Band& band : bands_) {
    if (band.sums.empty()) continue;
    const double weight = weight_at(band.edge - lowest_);
    for (std::size_t i = 0; i < length_; ++i) total[i] += weight * band.sums[i].value();
  }
}

}  // namespace kbo
