#include "engine/observers/step_recorder.hpp"

#include <algorithm>

#include "simd/rows.hpp"

namespace kbo {

void StepRecorder::note(const Results& results, const Setup& setup,
                        std::span<const double> recommendation) {
  const Block& points = results.points;
  const auto count = static_cast<std::int64_t>(points.count);
  figures.points += count;
  if (keeps_history) {
    const Simd simd = setup.settings.simd;
    figures.lowest_energy =
        std::min(figures.lowest_energy, row_minimum(simd, results.energies, points.stride));
    figures.squared_distances +=
        deviation_sums(simd, points, recommendation.data(), setup.domain.scale.data(), nullptr);
  }
  if (!keeps_batch) return;
  if (latest_batch.particles() != count || latest_batch.cells.size() != 1) {
    const std::size_t dim = std::max(points.dim, setup.map.fixed.size());
    latest_batch = Swarm(count, std::max<std::int64_t>(count, 2), {dim}, {});
  }
  const Cell& cell = latest_batch.cells[0];
  setup.map.expand(points, cell.positions());
  std::copy_n(results.energies, points.count, cell.energies());
}

}  // namespace kbo
