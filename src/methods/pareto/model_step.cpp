#include "methods/pareto/model_step.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "methods/optimize/local/projection.hpp"
#include "methods/pareto/kriging.hpp"
#include "problem/score.hpp"

namespace kbo {
namespace {

/// Of the trial directions, some keep only half of their coordinates, and some are mostly random.
constexpr double kMaskedShare = 0.25;
constexpr double kRandomShare = 0.25;
/// A point nearer to a known one than this share of the radius would teach the models nothing.
constexpr double kLeastNovelty = 0.02;

/// Half as many again as a quadratic needs, as far as that is quick.
std::size_t points_of_model(std::size_t dim) {
  constexpr std::size_t kMost = 120;
  return std::max(2 * dim + 2, std::min(3 * (dim + 1) * (dim + 2) / 4 + 6, kMost));
}

/// Optimises on the models: random steps along their gradients, kept within their constraints.
class ModelSearch {
 public:
  ModelSearch(const UnitSpace& space, const RecentPoints& recent, const Rays& rays,
              const FrontMember& centre, StepAim aim, Draws& draws)
      : space_(&space),
        rays_(&rays),
        centre_(&centre),
        aim_(aim),
        draws_(&draws),
        goal_(&space.setup().goal),
        model_(space.setup().settings.simd, recent.points, recent.values, centre.point,
               centre.radius * std::sqrt(static_cast<double>(space.dim())),
               points_of_model(space.dim())) {}

  [[nodiscard]] const Kriging& model() const { return model_; }

  /// Empty if it finds nothing better than the centre.
  std::optional<Vector> run() {
    constexpr int kRounds = 8;
    constexpr int kTrials = 12;
    Vector best = centre_->point;
    Score best_score = score_of(best);
    double length = centre_->radius;
    for (int round = 0; round < kRounds; ++round) {
      const Vector from = best;
      const Matrix slopes = model_.slopes(from);
      const Polyhedron region = linear_region(from, slopes);
      double taken = length / 8;
      for (int trial = 0; trial < (aim_.is_repair ? 1 : kTrials); ++trial) {
        const double size =
            trial == 0 && !region.limits.empty() ? 0.0 : length * std::exp(draws_->normal() * 1.5);
        Vector point = moved(from, scaled(direction(slopes, from), size), region);
        const Score score = score_of(point);
        if (!(score < best_score)) continue;
        best = std::move(point);
        best_score = score;
        taken = std::max(size, length / 8);
      }
      length = std::min(std::sqrt(length * taken), 4 * centre_->radius);
    }
    return best == centre_->point ? std::nullopt : std::optional(best);
  }

 private:
  /// How far inside an inequality a step aims, as a share of its length times the slope.
  static constexpr double kMargin = 1e-4;

  [[nodiscard]] double reach(std::size_t k, int side) const {
    const double radius = std::max(centre_->radius, space_->spacing(k));
    return std::clamp(centre_->point[k] + side * radius, space_->lower(k), space_->upper(k));
  }

  [[nodiscard]] Vector values_at(ConstRow point) const {
    Vector values = model_.at(point);
    const auto& screen = space_->setup().screen;
    if (screen) screen(space_->coordinates(point), Row(values).subspan(rays_->objectives()));
    return values;
  }

  [[nodiscard]] Score score_of(ConstRow point) const {
    const Vector values = values_at(point);
    if (!is_finite(values)) return {};
    const ConstRow costs = ConstRow(values).first(rays_->objectives());
    double violation = 0.0;
    for (std::size_t j = 0; j < goal_->constraints(); ++j) {
      const double excess = goal_->excess(j, values[costs.size() + j]) / goal_->size_of(j);
      // A step cannot meet a curved equality at once. A repair follows it.
      const bool is_loose = j >= goal_->inequalities && !aim_.is_repair;
      violation += std::max(excess - (is_loose ? 0.1 * centre_->radius : 0.0), 0.0);
    }
    if (aim_.is_repair) return {0.0, violation};
    return {aim_.end ? -rays_->merit_at_end(*aim_.end, costs) : -rays_->gain(costs), violation};
  }

  /// The moves from a point that keep the constraints' tangents and the trust region. It has no
  /// faces if there are no constraints.
  [[nodiscard]] Polyhedron linear_region(ConstRow from, const Matrix& slopes) const {
    Polyhedron region;
    if (goal_->constraints() == 0) return region;
    const Vector values = values_at(from);
    for (std::size_t j = 0; j < goal_->constraints(); ++j) {
      const std::size_t row = rays_->objectives() + j;
      Vector normal(slopes[row].begin(), slopes[row].end());
      for (std::size_t k = 0; k < normal.size(); ++k)
        normal[k] *= space_->spacing(k) > 0.0 && aim_.is_repair ? 0.0 : 1.0;
      const double length = norm(normal);
      if (!(length > 0.0) || !std::isfinite(length + values[row])) continue;
      scale(normal, 1 / length);
      const double slack = goal_->tolerance_of(j) / 2 / length;
      const double margin =
          j >= goal_->inequalities
              ? 0.0
              : kMargin * centre_->radius +
                    (aim_.is_repair ? 0.2 * std::max(values[row], 0.0) / length : 0.0);
      region.add(normal, slack - margin - values[row] / length);
      if (j >= goal_->inequalities) region.add(scaled(normal, -1.0), slack + values[row] / length);
    }
    for (std::size_t k = 0; k < from.size(); ++k) {
      for (const int side : {-1, 1}) {
        Vector normal(from.size());
        normal[k] = side;
        region.add(normal, side * (reach(k, side) - from[k]));
      }
    }
    return region;
  }

  /// Downhill for a random mixture of the objectives, with some noise. Its largest entry is
  /// about 1.
  Vector direction(const Matrix& slopes, ConstRow from) {
    const std::size_t count = rays_->objectives();
    Vector move(from.size());
    for (std::size_t j = 0; j < count; ++j) {
      Vector downhill = scaled(slopes[j], -1.0);
      for (std::size_t k = 0; k < move.size(); ++k) {
        if (from[k] == reach(k, downhill[k] > 0 ? 1 : -1)) downhill[k] = 0.0;
      }
      const double weight = -std::log(draws_->uniform()) *
                            (!aim_.end || rays_->counts_at_end(*aim_.end, j) ? 1.0 : 0.01);
      if (const double length = norm(downhill); length > 0.0 && length < kInfinity)
        add(move, weight / length, downhill);
    }
    const double typical = norm(move) / std::sqrt(static_cast<double>(move.size()));
    const double kind = draws_->uniform();
    for (double& entry : move) {
      entry = typical > 0.0 ? entry / typical : 0.0;
      if (kind < kMaskedShare) entry *= draws_->uniform() < 0.5 ? 0.0 : 1.0;
      if (kind > 1 - kRandomShare || typical == 0.0) entry = draws_->normal() + entry / 2;
    }
    return move;
  }

  [[nodiscard]] Vector moved(ConstRow from, Vector move, const Polyhedron& region) const {
    if (!region.limits.empty()) {
      if (auto nearest = project(move, region)) move = std::move(nearest->point);
    }
    for (std::size_t k = 0; k < move.size(); ++k)
      move[k] = std::clamp(from[k] + move[k], reach(k, -1), reach(k, 1));
    space_->make_legal(move);
    return move;
  }

  const UnitSpace* space_;
  const Rays* rays_;
  const FrontMember* centre_;
  StepAim aim_;
  Draws* draws_;
  const GoalShape* goal_;
  Kriging model_;
};

}  // namespace

void RecentPoints::add(ConstRow point, ConstRow row) {
  constexpr std::size_t kKept = 2000;
  if (count < kKept) {
    points.append(point);
    values.append(row);
  } else {
    std::ranges::copy(point, points[count % kKept].begin());
    std::ranges::copy(row, values[count % kKept].begin());
  }
  count += 1;
}

void RecentPoints::state(const Fields& fields) {
  fields("points", points);
  fields("values", values);
  fields("count", count);
}

Vector model_step(const UnitSpace& space, const RecentPoints& recent, Rays& rays,
                  const FrontMember& centre, StepAim aim, Draws& draws) {
  ModelSearch search(space, recent, rays, centre, aim, draws);
  const std::optional<Vector> best = search.run();
  if (best &&
      search.model().distance(*best) > (aim.is_repair ? 0.0 : kLeastNovelty * centre.radius)) {
    rays.promise(ConstRow(search.model().at(*best)).first(rays.objectives()));
    return *best;
  }
  // The models see nothing to gain here, so a point beside the known ones will improve them.
  Vector point = centre.point;
  const double spread = 0.5 * centre.radius;
  for (std::size_t k = 0; k < point.size(); ++k)
    point[k] += std::max(spread, space.spacing(k) / 3) * draws.normal();
  space.make_legal(point);
  return point;
}

}  // namespace kbo
