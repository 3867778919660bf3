#include "methods/optimize/population.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "kbo/error.hpp"
#include "methods/optimize/correlations.hpp"

namespace kbo {

std::size_t largest_population(std::size_t dim) {
  constexpr std::size_t kMostPoints = 4096;
  constexpr std::size_t kMostCoordinates = 4'000'000;
  return std::min(kMostPoints, kMostCoordinates / dim);
}

std::size_t serial_population(std::size_t dim, std::int64_t doublings, std::size_t least) {
  // About the customary 4 + 3 ln d of CMA-ES, as a multiple of 8, which fills vectors and divides
  // among ranks.
  constexpr std::size_t kLeastDimFor16 = 15;
  std::size_t size = dim < kLeastDimFor16 ? 8 : dim <= kLargestCorrelatedDim ? 16 : 32;
  size = std::max(size, least);
  for (; doublings > 0 && 2 * size <= largest_population(dim); --doublings) size *= 2;
  return size;
}

std::size_t population_size(const Setup& setup, std::int64_t doublings, std::size_t least) {
  // With many workers a generation takes as long whatever its size, but only so many points help.
  constexpr std::size_t kMostUsefulPerDim = 32;
  if (setup.settings.particles) return static_cast<std::size_t>(*setup.settings.particles);
  const std::size_t dim = setup.dim();
  const std::size_t wanted =
      std::min(static_cast<std::size_t>(setup.workers), kMostUsefulPerDim * dim);
  for (std::size_t size = serial_population(dim, 0, least); 2 * size <= wanted; size *= 2) {
    doublings += 1;
  }
  return serial_population(dim, doublings, least);
}

void draw_uniformly(const Block& points, const Box& region, const Stream& stream) {
  Draws draws(stream);
  for (std::size_t k = 0; k < points.dim; ++k) {
    const double lower = region.lower[k];
    const double upper = region.upper[k];
    for (std::size_t lane = 0; lane < points.count; ++lane) {
      points.row(k)[lane] = std::min(upper, lower + (upper - lower) * draws.uniform());
    }
  }
}

void place_in_grid(const Box& box, std::uint64_t number, std::span<double> point) {
  for (std::size_t k = 0; k < point.size(); ++k) {
    const auto values = std::max<std::uint64_t>(1, std::llround(box.upper[k] - box.lower[k]));
    point[k] = std::min(box.upper[k], box.lower[k] + 0.5 + static_cast<double>(number % values));
    number /= values;
  }
}

void rank_lanes(const Results& results, std::span<std::uint32_t> order) {
  // Counting has no branch to mispredict, and so beats sorting for a few dozen points.
  constexpr std::size_t kMostCounted = 64;
  const double* energies = results.energies;
  if (results.violations == nullptr && order.size() <= kMostCounted) {
    for (std::uint32_t lane = 0; lane < order.size(); ++lane) {
      std::size_t rank = 0;
      for (std::size_t i = 0; i < lane; ++i) rank += energies[i] <= energies[lane] ? 1 : 0;
      for (std::size_t i = lane; i < order.size(); ++i)
        rank += energies[i] < energies[lane] ? 1 : 0;
      order[rank] = lane;
    }
    return;
  }
  std::iota(order.begin(), order.end(), 0U);
  const auto sort_by = [&](auto key) {
    std::ranges::sort(order, [&](std::uint32_t a, std::uint32_t b) {
      return key(a) < key(b) || (key(a) == key(b) && a < b);
    });
  };
  if (results.violations == nullptr) {
    sort_by([&](std::uint32_t lane) { return energies[lane]; });
  } else {
    sort_by([&](std::uint32_t lane) { return results.score(lane); });
  }
}

std::vector<double> rank_weights(std::size_t count) {
  if (count < 2) return std::vector<double>(count, 1.0);
  std::vector<double> weights;
  double positive = 0.0;
  double negative = 0.0;
  for (std::size_t rank = 1; rank <= count; ++rank) {
    weights.push_back(std::log(static_cast<double>(count + 1) / static_cast<double>(2 * rank)));
    (weights.back() > 0.0 ? positive : negative) += std::abs(weights.back());
  }
  for (double& weight : weights) weight /= weight > 0.0 ? positive : negative;
  return weights;
}

double shortfall(Score worse, Score better) {
  if (!(better < worse)) return 0.0;
  if (worse.is_feasible()) return worse.energy - better.energy;
  if (better.is_feasible() || worse.has_value() != better.has_value()) return kInfinity;
  return worse.violation - better.violation;
}

void check_field_size(std::string_view name, std::size_t stored, std::size_t expected) {
  if (stored == expected) return;
  throw InputError(
      fmt::format("the stored state of auto has {} numbers in '{}', but should have {}", stored,
                  name, expected));
}

}  // namespace kbo
