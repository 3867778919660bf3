#include "train/trainer.hpp"

#include <algorithm>
#include <limits>

#include "simd/random.hpp"
#include "simd/rows.hpp"

namespace kbo {

void Losses::evaluate(Batch batch, const Block& points, double* energies) {
  std::fill_n(energies, points.stride, std::numeric_limits<double>::quiet_NaN());
  fault.guard([&] {
    setup_->problem.loss(batch, candidates_of(points), {energies, points.count});
  });
  const Screening screening =
      screen_values(setup_->settings.simd, energies, points.count, points.stride, 1.0);
  evaluations += static_cast<std::int64_t>(points.count);
  failures += static_cast<std::int64_t>(screening.failures);
}

void Losses::differentiate(Batch batch, const Block& points, std::span<double> gradients) {
  fault.guard([&] { setup_->problem.gradient(batch, candidates_of(points), gradients); });
  evaluations += static_cast<std::int64_t>(points.count);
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
