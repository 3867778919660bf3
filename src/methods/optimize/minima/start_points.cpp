// All constants were tuned on the CEC 2013 niching problems. Lengths are in half-widths of the box.
#include "methods/optimize/minima/start_points.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "methods/optimize/cma.hpp"

namespace kbo::minima {
namespace {

struct LogUniform {
  double low;
  double high;
  double operator()(Draws& draws) const { return low * std::pow(high / low, draws.uniform()); }
};

/// Between one and `most` of them. The fewer there are, the likelier the best is in a shallow
/// basin.
Matrix random_points(const Metric& metric, double most, Draws& draws) {
  constexpr double kShareByMagnitude = 0.3;
  const auto count = static_cast<std::size_t>(LogUniform{1, most}(draws));
  const auto draw =
      draws.uniform() < kShareByMagnitude ? random_extent_of_any_magnitude : random_extent;
  Matrix points;
  while (points.rows() < count) points.append(metric.legal(draw(metric.domain(), 0, draws).centre));
  return points;
}

/// Populations grow with what has been spent, so that one run of CMA-ES is never most of that.
std::size_t draw_population(const Metric& metric, std::int64_t spent, Draws& draws) {
  constexpr double kGradientsBeforeGrowth = 500;
  constexpr double kGrowthExponent = 0.7;
  const auto unit = static_cast<double>(metric.cost_of_gradients(kGradientsBeforeGrowth));
  const double most_doublings =
      1 + kGrowthExponent * std::log2(std::max(1.0, static_cast<double>(spent) / unit));
  return population_size(metric.setup(),
                         static_cast<std::int64_t>(draws.uniform() * most_doublings));
}

/// A local search from the best of a few random points.
StartPlan random_local(const Metric& metric, Archive& /*archive*/, std::int64_t /*spent*/,
                       Draws& draws) {
  constexpr double kMostCandidates = 30;
  // The hill-valley test can miss a hill, so some starts go without it.
  constexpr double kShareUntested = 0.05;
  return {random_points(metric, kMostCandidates, draws), draws.uniform() > kShareUntested};
}

/// CMA-ES from the best of some random points.
StartPlan random_cma(const Metric& metric, Archive& /*archive*/, std::int64_t spent, Draws& draws) {
  constexpr double kMostCandidatesPerDim = 20;
  constexpr double kShareUntested = 0.2;
  constexpr LogUniform kWidth{0.03, 0.25};
  return {random_points(metric, kMostCandidatesPerDim * static_cast<double>(metric.dim()), draws),
          draws.uniform() > kShareUntested, draw_population(metric, spent, draws), kWidth(draws)};
}

/// Minima often share coordinates, or lie at equal offsets. So this applies the crossover and the
/// difference step of differential evolution (Storn and Price, 1997) to the listed minima.
StartPlan recombine(const Metric& metric, Archive& archive, std::int64_t /*spent*/, Draws& draws) {
  constexpr int kTries = 8;
  const std::vector<ScoredPoint>& minima = archive.minima();
  const auto pick = [&]() -> const Vector& { return minima[draws.below(minima.size())].x; };
  StartPlan plan{.width = kSmallFirstStep};
  for (int tries = 0; tries < kTries && minima.size() > 1; ++tries) {
    Vector x = pick();
    const Vector& mate = pick();
    if (draws.below(2) == 0) {
      for (std::size_t k = 0; k < x.size(); ++k) x[k] = draws.below(2) == 0 ? x[k] : mate[k];
    } else {
      add(x, 1, mate);
      add(x, -1, pick());
    }
    const auto is_at_x = [&](const auto& entry) { return metric.are_same_place(entry->x, x); };
    if (metric.legal(x) != x || std::ranges::any_of(archive.entries(), is_at_x)) continue;
    plan.candidates.append(x);
    break;
  }
  return plan;
}

/// Basin hopping: a local search from near a listed minimum, whose neighbours are often good too.
StartPlan perturb(const Metric& metric, Archive& archive, std::int64_t /*spent*/, Draws& draws) {
  constexpr LogUniform kLength{0.01, 1};
  constexpr double kFirstStepPerLength = 0.1;
  const std::vector<ScoredPoint>& minima = archive.minima();
  if (minima.empty()) return {};
  const double length = kLength(draws);
  Vector x = minima[draws.below(minima.size())].x;
  const bool moves_all = draws.below(2) == 0;
  const std::size_t moved = draws.below(x.size());
  for (std::size_t k = 0; k < x.size(); ++k) {
    if (moves_all || k == moved) x[k] += length * draws.normal() * metric.domain().half_width[k];
  }
  StartPlan plan{.width = kFirstStepPerLength * length};
  plan.candidates.append(metric.legal(std::move(x)));
  return plan;
}

/// CMA-ES from an entry that is far from any better one, and yet not among the best of all. It may
/// be a ripple in a deep basin (Preuss, "Niching the CMA-ES via nearest-better clustering", 2010).
StartPlan nearest_better(const Metric& metric, Archive& archive, std::int64_t spent, Draws& draws) {
  constexpr double kMostIsolation = 2;
  constexpr double kRankExponent = 0.3;
  constexpr LogUniform kWidthPerIsolation{0.02, 0.3};
  if (archive.minima().empty()) return {};
  std::vector<ArchiveEntry*> entries;
  for (const EntryPointer& entry : archive.entries()) {
    const bool is_best = metric.are_level(entry->score, archive.minima()[0].score);
    if (entry->score.is_feasible() && !is_best) entries.push_back(entry.get());
  }
  if (entries.empty()) return {};
  std::ranges::stable_sort(entries, std::less(), &ArchiveEntry::score);
  Vector priorities;
  for (const ArchiveEntry* entry : entries) {
    const auto rank = static_cast<double>(priorities.size() + 1);
    priorities.push_back(std::min(entry->isolation, kMostIsolation) /
                         static_cast<double>(1 + entry->restarts) / std::pow(rank, kRankExponent));
  }
  ArchiveEntry& chosen =
      **(entries.begin() + (std::ranges::max_element(priorities) - priorities.begin()));
  chosen.restarts += 1;
  const double reach =
      std::min(chosen.isolation, kMostIsolation) / std::sqrt(static_cast<double>(metric.dim()));
  StartPlan plan{.has_basin_test = false,
                 .population = draw_population(metric, spent, draws),
                 .width = std::min(reach * kWidthPerIsolation(draws), Cma::kWidest)};
  plan.candidates.append(chosen.x);
  return plan;
}

}  // namespace

std::span<const StartGenerator> start_generators() {
  static constexpr auto kGenerators = std::to_array<StartGenerator>({
      // name, share, delay, uses_cma
      {"random-local", 2, 0, false, random_local},
      {"recombine", 0.5, 20, false, recombine},
      {"perturb", 0.5, 40, false, perturb},
      {"random-cma", 4, 100, true, random_cma},
      {"nearest-better", 3, 150, true, nearest_better},
  });
  return kGenerators;
}

}  // namespace kbo::minima
