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
    weights_.resize(cell.stride());
    if (std::isinf(lowest)) {
      std::fill(std::fill_n(weights_.begin(), cell.count(), 1.0), weights_.end(), 0.0);
    } else {
      const double gap = row_minimum(simd_, cell.shown_energies(), cell.stride()) - lowest;
      if (alpha * gap >= kNegligibleExponent) continue;
      exponential_weights(simd_, cell.shown_energies(), cell.count(), alpha, lowest,
                          weights_.data());
    }
    add(cell.shown(), weights_.data());
  }
}

void Consensus::read_point(const Domain& domain, std::span<double> point) const {
  const std::span<const double> total = sums_.total();
  for (std::size_t k = 0; k < point.size(); ++k) {
    point[k] = std::clamp(total[k] / total.back(), domain.walls.lower[k], domain.walls.upper[k]);
  }
}

}  // namespace kbo
