// The constants are tuned on the suites of docs/comparison.md.
#include "methods/optimize/local/trust_region.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>

#include "methods/optimize/local/local_search.hpp"
#include "methods/optimize/local/quadratic_model.hpp"

namespace kbo {
namespace {

/// In scales.
constexpr double kFirstRadius = 1.5;

/// Two points on each axis through x, on either side where the walls leave room.
Matrix first_points(const FeasibleRegion& region, ConstRow x) {
  Matrix points;
  for (std::size_t i = 0; i < region.dim(); ++i) {
    const double above = region.upper()[i] - x[i];
    const double below = x[i] - region.lower()[i];
    const double ahead = std::min(kFirstRadius * region.scales()[i], std::max(above, below));
    const double behind = std::min({ahead, above, below});
    for (const double length : {ahead, behind > ahead / 4 ? -behind : ahead / 2}) {
      Vector move(region.dim());
      move[i] = above >= below ? length : -length;
      points.append(region.moved(x, move));
    }
  }
  return points;
}

/// Powell's geometry step: along the direction in which the slope is least certain. It goes
/// downhill, unless a wall leaves clearly more room on the other side.
Vector geometry_step(const FeasibleRegion& region, const QuadraticModel& model, double radius) {
  constexpr double kShareOfRadius = 0.62;
  constexpr double kClearlyMore = 1.2;
  Polyhedron walls;
  region.add_bounds(model.centre(), model.basis(), walls);
  const Vector& direction = model.least_certain_direction();
  const auto toward = [&](double sign) {
    const auto found = project(scaled(direction, sign * kShareOfRadius * radius), walls);
    return found ? found->point : Vector(region.dim());
  };
  const Vector down = toward(1.0);
  const Vector up = toward(-1.0);
  return -dot(up, direction) > kClearlyMore * dot(down, direction) ? up : down;
}

struct TrustRegionStep {
  Vector step;
  /// The decrease that the model expects. A geometry step has none.
  std::optional<double> promised{};
};

/// The model's minimum, or a geometry step if the points are badly placed and the model has just
/// done poorly. It shrinks the radius until one of them is worth taking. Empty if the model has
/// failed.
std::optional<TrustRegionStep> choose_step(const FeasibleRegion& region, QuadraticModel& model,
                                           double& radius, bool was_poor) {
  // A step shorter than this share of the radius is not worth taking.
  constexpr double kShortStep = 0.05;
  constexpr double kShrinking = 0.22;
  constexpr int kMostShrinkings = 30;
  constexpr double kMostUncertainty = 2.6;
  for (int i = 0; i < kMostShrinkings && model.fit(radius, region.problem().simd); ++i) {
    if (i == 0) model.adapt(radius);
    const bool is_badly_poised = model.uncertainty() > kMostUncertainty;
    if (!was_poor || !is_badly_poised) {
      const Vector step = model.best_step(region, radius);
      const double promised = model.promise(step);
      const double rounding = NoiseProbe::kExact * std::abs(model.energy());
      if (norm(step) >= kShortStep * radius && promised > rounding) return {{step, promised}};
    }
    if (is_badly_poised) return {{geometry_step(region, model, radius)}};
    radius *= kShrinking;
    was_poor = true;
  }
  return std::nullopt;
}

/// The next radius is a multiple of the step's length, but at least a share of the old radius.
struct RadiusRule {
  double per_length;
  double per_radius;
};

}  // namespace

Task<> minimise_in_trust_region(Context& c, const Setup& setup, ConstRow start, ConstRow scales,
                                std::int64_t most_points) {
  // The shares of the promised decrease below which a step is poor, and above which it is good.
  constexpr double kPoorShare = 0.03;
  constexpr double kGoodShare = 0.7;
  constexpr RadiusRule kAfterGood{3, 0.55};
  constexpr RadiusRule kAfterFair{1, 0.55};
  constexpr RadiusRule kAfterPoor{0.9, 0.3};
  constexpr double kShrinkingAfterFailure = 0.7;
  // It has converged when a step is this short, in scales.
  constexpr double kLeastExtent = 1e-10;

  const std::int64_t end_at = c.progress().points + most_points;
  FeasibleRegion region(local_problem(setup));
  const Vector x = region.enter(start, scales);
  const Vector whole_start = region.whole(x);
  const Results at_start = co_await c.evaluate(whole_start);
  if (!at_start.score(0).has_value()) co_return;
  QuadraticModel model(x, at_start.energies[0], region.scales());

  const Matrix stencil = first_points(region, x);
  const Matrix whole_stencil = region.whole(stencil);
  const Results around = co_await c.evaluate(whole_stencil);
  for (std::size_t i = 0; i < stencil.rows(); ++i) {
    if (around.score(i).has_value()) model.add(stencil[i], around.energies[i]);
  }

  double radius = kFirstRadius;
  bool was_poor = false;
  while (c.progress().points < end_at) {
    const std::optional<TrustRegionStep> next = choose_step(region, model, radius, was_poor);
    if (!next) break;
    const Vector move = combine(model.basis(), next->step);
    if (region.swallows(model.centre(), move) || region.extent(model.centre(), move) < kLeastExtent)
      break;
    const Vector trial = region.moved(model.centre(), move);
    const Vector whole_trial = region.whole(trial);
    const Results results = co_await c.evaluate(whole_trial);

    was_poor = false;
    const double length = next->promised ? norm(next->step) : radius;
    if (!results.score(0).has_value()) {
      radius = kShrinkingAfterFailure * length;
      continue;
    }
    const double gain = model.energy() - results.energies[0];
    model.add(trial, results.energies[0]);
    if (!next->promised) continue;
    was_poor = !(gain > kPoorShare * *next->promised);
    const RadiusRule rule = was_poor                              ? kAfterPoor
                            : gain > kGoodShare * *next->promised ? kAfterGood
                                                                  : kAfterFair;
    radius = std::max(rule.per_length * length, rule.per_radius * radius);
  }
}

}  // namespace kbo
