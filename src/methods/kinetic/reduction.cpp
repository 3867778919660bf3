#include "methods/kinetic/reduction.hpp"

#include <algorithm>

#include "methods/kinetic/spread.hpp"
#include "methods/kinetic/thinning.hpp"

namespace kbo {

bool reduction_is_due(const Setup& setup, std::int64_t step, const Swarm& swarm) {
  const Settings& settings = setup.settings;
  return settings.reduction > 0.0 && step % settings.reduction_every == 0 &&
         (step == 0 || swarm.particles() > settings.min_particles);
}

void reduce_if_due(const Setup& setup, std::int64_t step, std::span<const double> origin,
                   Swarm& swarm, double& reference_variance) {
  if (!reduction_is_due(setup, step, swarm)) return;
  const Settings& settings = setup.settings;
  const auto measure = [&] {
    return variance(swarm, setup.domain, origin, settings.simd, setup.ranks);
  };
  const double before = reference_variance;
  reference_variance = measure();
  if (step == 0 || !(reference_variance < before)) return;
  const double share = 1.0 + settings.reduction * (reference_variance - before) / before;
  const std::int64_t survivors =
      std::max(settings.min_particles,
               static_cast<std::int64_t>(static_cast<double>(swarm.particles()) * share));
  if (survivors >= swarm.particles()) return;
  thin(swarm, survivors, settings.seed, step, setup.ranks);
  reference_variance = measure();
}

}  // namespace kbo
