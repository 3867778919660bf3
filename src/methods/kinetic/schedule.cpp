#include "methods/kinetic/schedule.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "parallel/row_sum.hpp"
#include "simd/rows.hpp"
#include "support/infinity.hpp"

namespace kbo {
namespace {

/// Below this the noise is off. Subnormal numbers are slow.
constexpr double kFaintestNoise = 1e-100;
constexpr double kLeastAlpha = 1e-100;
constexpr double kSampleSizeTolerance = 0.01;

/// (sum w)^2 / sum w^2, as a share of the particles that have a value.
double effective_share(const Swarm& swarm, double alpha, double lowest, Simd simd,
                       const Communicator& ranks) {
  RowSum sums;
  sums.reset(3);
  AlignedVector<double> weights;
  for (const Cell& cell : swarm.cells) {
    weights.resize(cell.stride());
    const double* energies = cell.shown_energies();
    exponential_weights(simd, energies, cell.stride(), alpha, lowest, weights.data());
    std::array<double, 3> row{};
    weighted_sums(simd, row_beside(cell.shown(), weights.data()), weights.data(), row.data());
    row[2] = static_cast<double>(
        std::count_if(energies, energies + cell.count(), [](double e) { return e < kInfinity; }));
    sums.add(row);
  }
  sums.combine(ranks);
  const auto total = sums.total();
  return total[1] * total[1] / (total[0] * total[2]);
}

}  // namespace

void Schedule::advance(std::int64_t step, const Swarm& swarm, double lowest,
                       const Communicator& ranks) {
  if (settings_->alpha_ess && lowest < kInfinity) match_sample_size(swarm, lowest, ranks);
  if (step == 0) return;
  if (settings_->alpha_factor != 1.0) {
    alpha_ = std::min(alpha_ * settings_->alpha_factor, settings_->alpha_max);
  }
  noise_scale_ *= settings_->sigma_factor;
  if (noise_scale_ < kFaintestNoise) noise_scale_ = 0.0;
}

// The share falls as alpha rises, and each trial costs a collective. So the search steps away from
// the last alpha by ever larger factors, and then bisects on a logarithmic scale.
void Schedule::match_sample_size(const Swarm& swarm, double lowest, const Communicator& ranks) {
  constexpr double kFirstFactor = 1.05;
  constexpr double kFinestRatio = 1.001;
  const double wanted = *settings_->alpha_ess;
  const double least = std::min(kLeastAlpha, settings_->alpha_max);
  double below = 0.0;
  double above = kInfinity;
  double factor = kFirstFactor;
  alpha_ = std::clamp(alpha_, least, settings_->alpha_max);
  while (true) {
    const double share = effective_share(swarm, alpha_, lowest, settings_->simd, ranks);
    if (std::abs(share - wanted) <= kSampleSizeTolerance * wanted) return;
    (share > wanted ? below : above) = alpha_;
    if (below >= settings_->alpha_max || above <= least || above <= kFinestRatio * below) return;
    if (below > 0.0 && above < kInfinity) {
      alpha_ = std::sqrt(below * above);
    } else {
      alpha_ =
          std::clamp(below > 0.0 ? below * factor : above / factor, least, settings_->alpha_max);
      factor *= factor;
    }
  }
}

void Schedule::state(const Fields& fields) {
  if (settings_->alpha_factor != 1.0 || settings_->alpha_ess) fields("alpha", alpha_);
  if (settings_->sigma_factor != 1.0) fields("noise_scale", noise_scale_);
}

}  // namespace kbo
