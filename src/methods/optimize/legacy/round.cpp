#include "methods/optimize/legacy/round.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "kbo/error.hpp"
#include "methods/optimize/correlations.hpp"

namespace kbo::portfolio {

Shared::Shared(Setup run_setup, Parts chosen_parts)
    : setup(std::move(run_setup)),
      parts(chosen_parts),
      best_point(setup.guess),
      best_was_given(!setup.guess.empty()) {
  const Box& region = setup.starting_region;
  for (std::size_t k = best_point.size(); k < dim(); ++k) {
    best_point.push_back(std::midpoint(region.lower[k], region.upper[k]));
  }
}

std::size_t Shared::largest_population() const {
  constexpr std::size_t kMostPoints = 4096;
  constexpr std::size_t kMostCoordinates = 4'000'000;
  return std::min(kMostPoints, kMostCoordinates / dim());
}

std::size_t Shared::population(std::int64_t doublings, std::size_t least) const {
  // About the customary 4 + 3 ln d, as a multiple of 8, which fills vectors and divides among
  // ranks.
  constexpr std::size_t kLeastDimFor16 = 15;
  if (setup.settings.particles) return static_cast<std::size_t>(*setup.settings.particles);
  std::size_t size = dim() < kLeastDimFor16 ? 8 : dim() <= kLargestCorrelatedDim ? 16 : 32;
  size = std::max(size, least);
  const std::size_t most = largest_population();
  // With many workers a generation takes as long whatever its size, up to what is of any use.
  constexpr std::size_t kMostUsefulPerDim = 32;
  const std::size_t wanted =
      std::min({static_cast<std::size_t>(setup.workers), kMostUsefulPerDim * dim(), most});
  while (2 * size <= wanted) size *= 2;
  for (; doublings > 0 && 2 * size <= most; --doublings) size *= 2;
  return size;
}

void Progress::state(const Fields& fields) {
  fields("age", age);
  fields("points", points);
  score_field(fields, "best", best);
  sized_field(fields, "best_point", best_point);
  fields("idle_for", idle_for);
  score_field(fields, "earlier_record", earlier_record);
}

bool Round::has_overstayed() const {
  constexpr std::int64_t kGraceBatches = 200;
  constexpr std::int64_t kMostTimesEarlierCost = 2;
  return progress.age > kGraceBatches &&
         progress.points > kMostTimesEarlierCost * (shared_.told - progress.points);
}

bool Round::should_yield() const {
  constexpr double kGraceBatches = 300;
  constexpr double kGracePointsPerDim = 600;
  constexpr double kShareOfOthers = 0.3;
  const auto points = static_cast<double>(progress.points);
  const double batch = points / static_cast<double>(std::max<std::int64_t>(progress.age, 1));
  const double grace =
      std::max(kGraceBatches * batch, kGracePointsPerDim * static_cast<double>(shared_.dim()));
  return points > grace + kShareOfOthers * (static_cast<double>(shared_.told) - points);
}

void check_field_size(std::string_view name, std::size_t stored, std::size_t expected) {
  if (stored == expected) return;
  throw InputError(
      fmt::format("the stored state of auto has {} numbers in '{}', but should have {}", stored,
                  name, expected));
}

void score_field(const Fields& fields, std::string_view name, Score& score) {
  const Fields group = fields.group(name);
  group("energy", score.energy);
  group("violation", score.violation);
}

double shortfall(Score worse, Score better) {
  if (!(better < worse)) return 0.0;
  if (worse.is_feasible()) return worse.energy - better.energy;
  if (better.is_feasible() || worse.has_value() != better.has_value()) return kInfinity;
  return worse.violation - better.violation;
}

std::size_t best_lane(const PointBatch& batch) {
  const std::size_t count = batch.points.count;
  if (batch.violations == nullptr) {
    return static_cast<std::size_t>(std::min_element(batch.energies, batch.energies + count) -
                                    batch.energies);
  }
  std::size_t best = 0;
  for (std::size_t lane = 1; lane < count; ++lane) {
    if (batch.score(lane) < batch.score(best)) best = lane;
  }
  return best;
}

void rank_lanes(const PointBatch& batch, std::span<std::uint32_t> order) {
  // Counting has no branch to mispredict, and so beats sorting for a few dozen points.
  constexpr std::size_t kMostCounted = 64;
  const double* energies = batch.energies;
  if (batch.violations == nullptr && order.size() <= kMostCounted) {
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
  if (batch.violations == nullptr) {
    sort_by([&](std::uint32_t lane) { return energies[lane]; });
  } else {
    sort_by([&](std::uint32_t lane) { return batch.score(lane); });
  }
}

void place_in_grid(const Box& box, std::uint64_t number, std::span<double> point) {
  for (std::size_t k = 0; k < point.size(); ++k) {
    const auto values = std::max<std::uint64_t>(1, std::llround(box.upper[k] - box.lower[k]));
    point[k] = std::min(box.upper[k], box.lower[k] + 0.5 + static_cast<double>(number % values));
    number /= values;
  }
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

}  // namespace kbo::portfolio
