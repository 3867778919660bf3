#include "methods/kinetic/consensus.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "simd/rows.hpp"

namespace kbo {

double lowest_energy(std::span<const Cell> cells, Simd simd) {
  double lowest = std::numeric_limits<double>::infinity();
  for (const Cell& cell : cells) {
    lowest = std::min(lowest, row_minimum(simd, cell.shown_energies(), cell.stride()));
  }
  return lowest;
}

void weigh_particles(Simd simd, const Cell& cell, double alpha, double lowest,
                     AlignedVector<double>& weights) {
  weights.resize(cell.stride());
  if (std::isinf(lowest)) {
    std::fill(std::fill_n(weights.begin(), cell.count(), 1.0), weights.end(), 0.0);
  } else {
    exponential_weights(simd, cell.shown_energies(), cell.count(), alpha, lowest, weights.data());
  }
}

void weighted_mean(std::span<const double> sums, const Domain& domain, std::span<double> point) {
  for (std::size_t k = 0; k < point.size(); ++k) {
    point[k] = std::clamp(sums[k] / sums.back(), domain.walls.lower[k], domain.walls.upper[k]);
  }
}

void Consensus::reset(std::size_t dim) {
  partial_.resize(dim + 1);
  sums_.reset(dim + 1);
}

void Consensus::add(const Block& points, const double* weights) {
  weighted_sums(simd_, points, weights, partial_.data());
  sums_.add(partial_);
}

void Consensus::add_exponential(std::span<const Cell> cells, double alpha, double lowest) {
  for (const Cell& cell : cells) {
    if (alpha * (lowest_energy({&cell, 1}, simd_) - lowest) >= kNegligibleExponent) continue;
    weigh_particles(simd_, cell, alpha, lowest, weights_);
    add(cell.shown(), weights_.data());
  }
}

}  // namespace kbo
