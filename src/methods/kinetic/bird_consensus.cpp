#include "methods/kinetic/bird_consensus.hpp"

#include <algorithm>
#include <cmath>

#include "simd/rows.hpp"

namespace kbo {
namespace {

/// The sums are rebuilt once cancellation has cost them ten bits.
constexpr double kLeastShareOfPeak = 0x1p-10;

}  // namespace

double RunningConsensus::weight(double energy, double reference) const {
  // As in Consensus, failed particles weigh the same while there are no others, and else nothing.
  if (energy == reference) return 1.0;
  const double exponent = alpha_ * (energy - reference);
  return exponent < kNegligibleExponent ? std::exp(-exponent) : 0.0;
}

void RunningConsensus::keep_others(const Cell& cell, const WeightedSums& others) {
  cell_ = &cell;
  others_reference_ = others.reference;
  others_.assign(others.sums.begin(), others.sums.end());
}

void RunningConsensus::start_beside(const Cell& cell, const WeightedSums& others) {
  keep_others(cell, others);
  rebuild();
  divide();
}

void RunningConsensus::start_within(const Cell& cell, const WeightedSums& all) {
  keep_others(cell, all);
  // A weight of 1 remains and none is larger, so this subtraction is harmless.
  add_cell(-1.0, all.reference, others_);
  reference_ = all.reference;
  sums_.assign(all.sums.begin(), all.sums.end());
  peak_weight_ = sums_.back();
  divide();
}

void RunningConsensus::add_cell(double sign, double reference, std::vector<double>& sums) const {
  const Block points = cell_->shown();
  const double* energies = cell_->shown_energies();
  for (std::size_t lane = 0; lane < points.count; ++lane) {
    const double w = sign * weight(energies[lane], reference);
    if (w == 0.0) continue;
    for (std::size_t k = 0; k < points.dim; ++k) sums[k] += w * points.row(k)[lane];
    sums.back() += w;
  }
}

void RunningConsensus::rebuild() {
  const double* energies = cell_->shown_energies();
  reference_ = std::min(others_reference_, *std::min_element(energies, energies + cell_->count()));
  const double factor = weight(others_reference_, reference_);
  sums_ = others_;
  for (double& sum : sums_) sum *= factor;
  add_cell(1.0, reference_, sums_);
  peak_weight_ = sums_.back();
}

void RunningConsensus::lower_reference(double energy) {
  const double factor = weight(reference_, energy);
  for (double& sum : sums_) sum *= factor;
  peak_weight_ *= factor;
  reference_ = energy;
}

void RunningConsensus::replace(std::size_t lane, const Block& points, std::size_t source,
                               double energy) {
  if (energy < reference_) lower_reference(energy);
  const Block own = cell_->shown();
  const double* from = points.data + source;
  double* to = own.data + lane;
  const double before = weight(cell_->shown_energies()[lane], reference_);
  const double after = weight(energy, reference_);
  if (before > 0.0 || after > 0.0) {
    for (std::size_t k = 0; k < own.dim; ++k) {
      sums_[k] += after * from[k * points.stride] - before * to[k * own.stride];
    }
    sums_.back() += after - before;
    peak_weight_ = std::max({peak_weight_, sums_.back(), after});
    is_stale_ = true;
  }
  const std::size_t stride = points.stride;
#pragma GCC unroll 4
  for (std::size_t k = 0; k < own.dim; ++k) to[k * own.stride] = from[k * stride];
  cell_->shown_energies()[lane] = energy;
}

bool RunningConsensus::refresh() {
  if (!is_stale_) return false;
  if (sums_.back() < kLeastShareOfPeak * peak_weight_) rebuild();
  point_.swap(previous_);
  divide();
  return true;
}

void RunningConsensus::divide() {
  const Box& walls = domain_->walls;
  const double inverse = 1.0 / sums_.back();
  point_.resize(walls.dim());
  for (std::size_t k = 0; k < point_.size(); ++k) {
    point_[k] = std::min(std::max(sums_[k] * inverse, walls.lower[k]), walls.upper[k]);
  }
  is_stale_ = false;
}

}  // namespace kbo
