#include "methods/kinetic/spread.hpp"

#include <algorithm>
#include <array>
#include <vector>

#include "simd/rows.hpp"

namespace kbo {

void sum_squared_distances(const Swarm& swarm, const Domain& domain, std::span<const double> origin,
                           Simd simd, RowSum& sum) {
  sum.reset(1);
  for (const Cell& cell : swarm.cells) {
    sum.add(std::array{
        deviation_sums(simd, cell.positions(), origin.data(), domain.scale.data(), nullptr)});
  }
}

double variance(const Swarm& swarm, const Domain& domain, std::span<const double> origin, Simd simd,
                const Communicator& ranks) {
  const std::size_t dim = swarm.shape.dim;
  std::vector<double> row(dim + 1);
  RowSum sum;
  sum.reset(dim + 1);
  for (const Cell& cell : swarm.cells) {
    row[dim] =
        deviation_sums(simd, cell.positions(), origin.data(), domain.scale.data(), row.data());
    sum.add(row);
  }
  sum.combine(ranks);
  const auto particles = static_cast<double>(swarm.particles());
  double result = sum.total()[dim] / particles;
  for (const double total : sum.total().first(dim)) {
    result -= (total / particles) * (total / particles);
  }
  return std::max(result, 0.0);
}

}  // namespace kbo
