#include "methods/kinetic/lonely_particles.hpp"

#include <fmt/core.h>

#include <cmath>
#include <numbers>

#include "methods/kinetic/locality.hpp"

namespace kbo {

std::optional<Warning> lonely_particles(const SearchSpace& space, const Settings& settings) {
  if (!settings.locality) return std::nullopt;
  // The chance that two starting points are neighbours is at most a ball's share of their region.
  double dim = 0.0;
  double log_chance = 0.0;
  for (std::size_t k = 0; k < space.box.dim(); ++k) {
    const double side = space.region.upper[k] - space.region.lower[k];
    if (side == 0.0) continue;
    const double half_width = (space.box.upper[k] - space.box.lower[k]) / 2;
    dim += 1;
    log_chance += std::log(kLocalityReach * *settings.locality * half_width / side);
  }
  log_chance += dim / 2 * std::log(std::numbers::pi) - std::lgamma(dim / 2 + 1);
  if (log_chance + std::log(static_cast<double>(*settings.particles)) >= 0.0) return std::nullopt;
  return Warning{"lonely-particles",
                 fmt::format("with --locality {:g} in {} dimensions most particles have no "
                             "neighbour, and stand still; widen it, or add particles",
                             *settings.locality, dim)};
}

}  // namespace kbo
