#include "methods/pareto/variation.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

#include "support/infinity.hpp"

namespace kbo {
namespace {

constexpr double kFromEndShare = 0.18;
/// Of the variations. The rest are mutations.
constexpr double kBlendedShare = 0.45;
constexpr double kCrossedShare = 0.1;
/// Of the mutated coordinates, these are drawn anew.
constexpr double kRedrawnShare = 0.4;

}  // namespace

Vector varied_point(const UnitSpace& space, const RecentPoints& recent, Rays& rays, Draws& draws) {
  constexpr int kMostMateDoublings = 7;
  const FrontMember& parent =
      rays.holder(draws.below(draws.uniform() < kFromEndShare ? rays.ends() : rays.size()));
  const Vector shares = rays.scaled(parent.costs);
  ConstRow mate = recent.points[draws.below(recent.points.rows())];
  double least = kInfinity;
  for (std::size_t tries = std::size_t{1} << draws.below(kMostMateDoublings); tries > 0; --tries) {
    const FrontMember& other = rays.holder(draws.below(rays.size()));
    const double distance = squared_distance(rays.scaled(other.costs), shares);
    if (&other == &parent || distance >= least) continue;
    least = distance;
    mate = other.point;
  }
  Vector point = parent.point;
  const double kind = draws.uniform();
  if (kind < kBlendedShare) {
    // Cauchy's tails reach across gaps in the front.
    add(point, 0.5 + 0.5 * std::tan(std::numbers::pi * draws.uniform()), minus(mate, point));
  } else if (kind < kBlendedShare + kCrossedShare) {
    const ConstRow other = rays.holder(draws.below(rays.size())).point;
    for (std::size_t k = 0; k < point.size(); ++k)
      point[k] = draws.uniform() < 0.3 ? other[k] : point[k];
  }
  space.make_legal(point);
  // Steps of every length from a thousandth of the box, in one coordinate or a few.
  for (bool goes_on = point == parent.point; goes_on; goes_on = draws.uniform() < 0.3) {
    // Often one in which the members differ, since that is likely to move along the front.
    std::size_t k = draws.below(point.size());
    for (std::size_t tries = draws.below(2) * point.size(); tries > 0; --tries) {
      const std::size_t other = draws.below(point.size());
      if (std::abs(mate[other] - parent.point[other]) > std::abs(mate[k] - parent.point[k]))
        k = other;
    }
    const double length =
        std::max(std::pow(10.0, -3 * std::pow(draws.uniform(), 2)) / 2, space.spacing(k));
    point[k] = space.kind(k) == Coordinate::choice || draws.uniform() < kRedrawnShare
                   ? draws.uniform()
                   : point[k] + length * draws.normal();
  }
  space.make_legal(point);
  return point;
}

Vector past_screen(const UnitSpace& space, Vector point, Draws& draws) {
  constexpr double kStretch = 1.5;
  const GoalShape& goal = space.setup().goal;
  Vector rows(goal.free_inequalities);
  const auto violation_at = [&](ConstRow at) {
    if (space.setup().screen) space.setup().screen(space.coordinates(at), rows);
    double sum = 0.0;
    for (std::size_t j = 0; j < rows.size(); ++j) sum += std::max(rows[j], 0.0) / goal.size_of(j);
    return sum;
  };
  double least = violation_at(point);
  double length = 0.2;
  for (std::size_t tries = 0; least != 0.0 && tries < 50 * point.size() && length > 1e-7; ++tries) {
    Vector next = point;
    for (double& x : next) x += length * draws.normal();
    space.make_legal(next);
    const double violation = violation_at(next);
    length *= violation < least ? kStretch : std::pow(kStretch, -0.25);
    if (!(violation < least)) continue;
    least = violation;
    point = std::move(next);
  }
  return point;
}

}  // namespace kbo
