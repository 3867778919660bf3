#include "methods/kinetic/stalling.hpp"

#include <cmath>
#include <vector>

namespace kbo {
namespace {

/// Whether most neighbours in a cell are more than `factor` times as far apart as at the start. The
/// variance cannot tell this, since a few far outliers rule it even in a converging swarm.
bool is_wider_than(double factor, const Setup& setup, const Swarm& swarm) {
  // Two uniform points differ by a sixth of the squared side, on average.
  const Box& region = setup.starting_region;
  const Domain& domain = setup.domain;
  const double distance =
      factor * std::sqrt(domain.squared_distance(region.lower.data(), region.upper.data()) / 6);
  std::vector<double> a(swarm.shape.dim);
  std::vector<double> b(swarm.shape.dim);
  std::int64_t majority = 0;
  for (const Cell& cell : swarm.cells) {
    for (std::size_t lane = 0; lane + 1 < cell.count(); lane += 2) {
      cell.positions().read_point(lane, a.data());
      cell.positions().read_point(lane + 1, b.data());
      majority += domain.squared_distance(a.data(), b.data()) > distance * distance ? 1 : -1;
    }
  }
  return setup.ranks.sum(majority) > 0;
}

}  // namespace

bool stands_still(const Setup& setup, const double* before, const double* after) {
  return std::sqrt(setup.domain.squared_distance(before, after)) < setup.settings.stall_tolerance;
}

bool has_flown(const Setup& setup, const Swarm& swarm) { return is_wider_than(1e20, setup, swarm); }

bool has_diverged(const Setup& setup, std::int64_t step, const Swarm& swarm) {
  // Walls keep a diverging swarm about as wide as it began. So once drift alone would have shrunk
  // it a million times, a swarm that has kept a tenth of its width counts too.
  const Settings& settings = setup.settings;
  const double drift =
      settings.epsilon * (settings.lambda2 + settings.lambda1 / 2) * static_cast<double>(step);
  // Memories and neighbourhoods are meant to keep particles apart.
  const bool contracts = drift > std::log(1e6) && !settings.memory && !settings.locality;
  return step >= 0 && is_wider_than(contracts ? 0.1 : 10.0, setup, swarm);
}

}  // namespace kbo
