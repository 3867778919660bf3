#include "train/trainer.hpp"

#include <algorithm>
#include <limits>
#include <stdexcept>

#include "simd/random.hpp"

namespace kbo {

void BatchLoss::evaluate(const Block& points, const Block& outputs, Keys /*keys*/) {
  std::fill_n(outputs.data, points.stride, std::numeric_limits<double>::quiet_NaN());
  problem_->loss(batch_, candidates_of(points), {outputs.data, points.count});
}

void Losses::evaluate(Batch batch, const Block& points, double* energies) const {
  loss.choose(batch);
  // With no cache and no constraints, the engine evaluates a cell on the spot.
  if (!context.try_at_once(points, energies, 0)) throw std::logic_error("a loss had to wait");
}

void Losses::differentiate(Batch batch, const Block& points, std::span<double> gradients) const {
  fault.guard([&] { problem.gradient(batch, candidates_of(points), gradients); });
  context.count_calls(static_cast<std::int64_t>(points.count));
}

Swarm starting_swarm(const TrainingSetup& setup, std::int64_t cell_size) {
  const TrainingSettings& settings = setup.settings;
  const SumOfTerms& problem = setup.problem;
  Swarm swarm(settings.particles, cell_size, {setup.dim()}, setup.ranks);
  AlignedVector<float> normals(round_up(setup.dim(), kRandomGroup));
  for (const Cell& cell : swarm.cells) {
    const Block points = cell.positions();
    for (std::size_t lane = 0; lane < points.count; ++lane) {
      const std::int64_t particle = cell.first_particle() + static_cast<std::int64_t>(lane);
      fill_noise(settings.simd, NoiseDistribution::normal,
                 {settings.seed, Purpose::weight_start, 0, particle}, 0, normals);
      for (std::size_t k = 0; k < points.dim; ++k) {
        points.row(k)[lane] = problem.start[k] + *settings.spread * problem.scale[k] * normals[k];
      }
    }
  }
  return swarm;
}

}  // namespace kbo
