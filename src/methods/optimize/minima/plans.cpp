#include "methods/optimize/minima/plans.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "methods/optimize/legacy/cma.hpp"
#include "methods/optimize/legacy/starts.hpp"

namespace kbo::minima {
namespace {

/// Evenly in its logarithm.
double draw_between(double low, double high, Draws& draws) {
  return low * std::pow(high / low, draws.uniform());
}

Matrix random_points(const Ground& ground, double count, Draws& draws) {
  constexpr double kShareByMagnitude = 0.3;
  const auto draw = draws.uniform() < kShareByMagnitude ? portfolio::random_extent_of_any_magnitude
                                                        : portfolio::random_extent;
  Matrix points;
  while (static_cast<double>(points.rows() + 1) <= count) {
    points.append(ground.legal(draw(ground.shared(), 0.0, draws).centre));
  }
  return points;
}

/// No screen is sure, so some starts pass without one.
bool draw_screening(Draws& draws) { return draws.uniform() > 0.05; }

/// Populations grow with what has been spent, so that one cloud is never most of that.
std::size_t draw_population(const Ground& ground, std::int64_t spent, Draws& draws) {
  constexpr double kGradientsForSmallest = 500;
  const double most =
      std::max(1.0, static_cast<double>(spent) /
                        static_cast<double>(ground.gradients(kGradientsForSmallest)));
  return ground.shared().population(
      static_cast<std::int64_t>(draws.uniform() * (1 + 0.7 * std::log2(most))));
}

/// A slide from the best of a few random points. The fewer, the better for a shallow basin.
Plan scatter(const Ground& ground, Archive& /*archive*/, std::int64_t /*spent*/, Draws& draws) {
  constexpr double kMostCandidates = 30;
  return {random_points(ground, draw_between(1, kMostCandidates, draws), draws),
          draw_screening(draws)};
}

/// Minima often share coordinates, or lie at equal offsets. So this takes the crossover and the
/// difference step of differential evolution (Storn and Price, 1997) to the finds.
Plan breed(const Ground& ground, Archive& archive, std::int64_t /*spent*/, Draws& draws) {
  constexpr int kTries = 8;
  const std::vector<Site>& finds = archive.finds();
  Plan plan{.width = 0.003};
  const auto pick = [&]() -> const Vector& { return finds[draws.below(finds.size())].x; };
  for (int tries = 0; tries < kTries && finds.size() > 1; ++tries) {
    Vector x = pick();
    const Vector& mate = pick();
    if (draws.below(2) == 0) {
      for (std::size_t k = 0; k < x.size(); ++k) x[k] = draws.below(2) == 0 ? x[k] : mate[k];
    } else {
      add(x, 1, mate);
      add(x, -1, pick());
    }
    const auto is_here = [&](const Entry& entry) { return ground.are_same_place(entry.site.x, x); };
    if (ground.legal(x) != x || std::ranges::any_of(archive.entries(), is_here)) continue;
    plan.candidates.append(x);
    break;
  }
  return plan;
}

/// A slide from near a find, since the next best minima are often its neighbours.
Plan hop(const Ground& ground, Archive& archive, std::int64_t /*spent*/, Draws& draws) {
  const std::vector<Site>& finds = archive.finds();
  if (finds.empty()) return {};
  const double length = draw_between(0.01, 1, draws);
  Plan plan{.width = length / 10};
  Vector x = finds[draws.below(finds.size())].x;
  const bool moves_all = draws.below(2) == 0;
  const std::size_t moved = draws.below(x.size());
  for (std::size_t k = 0; k < x.size(); ++k) {
    if (moves_all || k == moved) x[k] += length * draws.normal() * ground.domain().half_width[k];
  }
  plan.candidates.append(ground.legal(std::move(x)));
  return plan;
}

/// A cloud from the best of some random points.
Plan explore(const Ground& ground, Archive& /*archive*/, std::int64_t spent, Draws& draws) {
  const double most = 20 * static_cast<double>(ground.dim());
  return {random_points(ground, draw_between(1, most, draws), draws), draws.uniform() > 0.2,
          draw_population(ground, spent, draws), draw_between(0.03, 0.25, draws)};
}

/// A cloud from an entry that is the best far and wide, and yet not among the best of all. It may
/// be a ripple in a deep basin. This is Preuss's nearest-better clustering ("Niching the CMA-ES via
/// nearest-better clustering", 2010).
Plan revisit(const Ground& ground, Archive& archive, std::int64_t spent, Draws& draws) {
  const std::vector<Site>& finds = archive.finds();
  if (finds.empty()) return {};
  std::vector<const Entry*> entries;
  for (const Entry& entry : archive.entries()) {
    if (entry.site.score.is_feasible() && !ground.are_level(entry.site.score, finds[0].score)) {
      entries.push_back(&entry);
    }
  }
  if (entries.empty()) return {};
  std::ranges::stable_sort(entries, std::less(),
                           [](const Entry* each) { return each->site.score; });
  const Entry* chosen = entries.front();
  double highest = -1.0;
  for (std::size_t rank = 0; rank < entries.size(); ++rank) {
    const Entry& entry = *entries[rank];
    const double promise = std::min(entry.isolation, 2.0) / static_cast<double>(1 + entry.visits) /
                           std::pow(static_cast<double>(1 + rank), 0.3);
    if (promise <= highest) continue;
    highest = promise;
    chosen = &entry;
  }
  archive.find(chosen->id)->visits += 1;
  const double reach =
      std::min(chosen->isolation, 2.0) / std::sqrt(static_cast<double>(ground.dim()));
  Plan plan{.is_screened = false,
            .population = draw_population(ground, spent, draws),
            .width = std::min(reach * draw_between(0.02, 0.3, draws), portfolio::Cma::kWidest)};
  plan.candidates.append(chosen->site.x);
  return plan;
}

}  // namespace

std::span<const Planner> planners() {
  static constexpr auto kPlanners = std::to_array<Planner>({
      {"scatter", 2, 0, false, scatter},
      {"breed", 0.5, 20, false, breed},
      {"hop", 0.5, 40, false, hop},
      {"explore", 4, 100, true, explore},
      {"revisit", 3, 150, true, revisit},
  });
  return kPlanners;
}

}  // namespace kbo::minima
