#include "methods/optimize/local/finite_differences.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>

#include "methods/optimize/local/grid_step.hpp"

namespace kbo {
namespace {

/// A step for which there is no room is shortened by this factor, at most so many times.
constexpr double kCrampedFactor = 0.03;
constexpr int kMostShortenings = 4;
/// How much further than a flat face needs the inward shift goes, for faces that curve.
constexpr double kInwardSafety = 1.5;

}  // namespace

FiniteDifferences::FiniteDifferences(const FeasibleRegion& region, ConstRow centre, Matrix basis,
                                     ConstRow first_steps, DifferenceOrder order,
                                     std::size_t carried)
    : region_(&region),
      centre_(centre.begin(), centre.end()),
      spacings_(region.spacings(centre)),
      basis_(std::move(basis)),
      order_(order),
      carried_(carried),
      shifts_(basis_.rows()) {
  derivatives_.reserve(basis_.rows());
  finest_.reserve(basis_.rows());
  for (std::size_t i = 0; i < basis_.rows(); ++i) {
    const std::size_t k = finest_.emplace_back(region.finest_coordinate(centre, basis_[i]));
    const double rounding = std::numeric_limits<double>::epsilon() * std::abs(centre[k]);
    const std::optional<double> given = given_step(basis_[i]);
    const Derivative& derivative =
        derivatives_.emplace_back(given.value_or(first_steps[i]), rounding / std::abs(basis_[i][k]),
                                  1 / region.extent(centre, basis_[i]), given.has_value());
    longest_first_step_ = std::max(longest_first_step_, derivative.next_step().value_or(0.0));
  }
}

/// The longest that moves no coordinate by more than the user has chosen.
std::optional<double> FiniteDifferences::given_step(ConstRow direction) const {
  if (!region_->problem().given_step) return std::nullopt;
  double step = kInfinity;
  for (std::size_t k = 0; k < direction.size(); ++k) {
    if (direction[k] == 0.0) continue;
    const double own = region_->problem().given_step(region_->coordinate(k), centre_[k]);
    step = std::min(step, own / std::abs(direction[k]));
  }
  return step;
}

/// The longest step at which both points of a difference of second order are within the bounds.
double FiniteDifferences::room_for_two(std::size_t i) const {
  // Rounding must not carry a point past a bound.
  constexpr double kUsedShare = 0.97;
  double ahead = kInfinity;
  double behind = kInfinity;
  for (std::size_t k = 0; k < centre_.size(); ++k) {
    if (basis_[i][k] == 0.0) continue;
    const double up = (region_->upper()[k] - centre_[k]) / basis_[i][k];
    const double down = (region_->lower()[k] - centre_[k]) / basis_[i][k];
    ahead = std::min(ahead, std::max(up, down));
    behind = std::min(behind, -std::min(up, down));
  }
  return kUsedShare * std::max(std::min(ahead, behind), std::max(ahead, behind) / 2);
}

Vector FiniteDifferences::point_at(std::size_t i, double offset) const {
  Vector point = centre_;
  add(point, offset, basis_[i]);
  return point;
}

DifferenceRound FiniteDifferences::plan_missing() {
  DifferenceRound round;
  for (std::size_t i = 0; i < derivatives_.size(); ++i) {
    if (derivatives_[i].has_slope()) continue;
    round.stencils.reserve(derivatives_.size());
    round.points.reserve(derivatives_.size(), centre_.size());
    if (const std::optional<double> step = derivatives_[i].next_step()) plan(i, *step, round);
  }
  return round;
}

void FiniteDifferences::plan(std::size_t i, double step, DifferenceRound& round) {
  if (order_ == DifferenceOrder::second) {
    // In a corner there is no room on the line at all.
    if (const double room = room_for_two(i); room > 0.0) step = std::min(step, room);
  }
  for (int cuts = 0; cuts <= kMostShortenings; ++cuts) {
    step = step_on_grid(step, basis_[i], spacings_);
    if (!derivatives_[i].is_untried(step)) return;
    if (plan_on_line(i, step, round) || plan_in_corner(i, step, round)) return;
    step *= kCrampedFactor;
  }
}

/// A forward or else a backward difference. One of second order is central if it can be.
bool FiniteDifferences::plan_on_line(std::size_t i, double step, DifferenceRound& round) const {
  const auto open_point = [&](double offset) {
    Vector point = point_at(i, offset);
    if (!derivatives_[i].is_safe(offset) || !region_->allows(point)) point.clear();
    return point;
  };
  for (const double offset : {step, -step}) {
    const Vector first = open_point(offset);
    if (first.empty()) continue;
    Vector second;
    if (order_ == DifferenceOrder::second) {
      second = open_point(-offset);
      if (second.empty()) second = open_point(2 * offset);
      if (second.empty()) continue;
    }
    round.stencils.push_back({i, static_cast<std::size_t>(order_), offset, false});
    round.points.append(first);
    if (!second.empty()) round.points.append(second);
    return true;
  }
  return false;
}

/// Where an oblique direction leaves the region both ways, the point is also shifted inward.
bool FiniteDifferences::plan_in_corner(std::size_t i, double step, DifferenceRound& round) {
  if (region_->allows(point_at(i, step)) || region_->allows(point_at(i, -step))) return false;
  if (inward_.empty()) find_inward(std::max(step, longest_first_step_));
  // With this sign the shifted differences remain independent.
  const double offset = std::copysign(step, inward_[i]);
  Vector point = point_at(i, offset);
  add(point, step, combine(basis_, inward_));
  if (!derivatives_[i].is_safe(offset) || !region_->allows(point)) return false;
  round.stencils.push_back({i, 1, offset, true});
  round.points.append(point);
  return true;
}

void FiniteDifferences::find_inward(double reach) {
  Polyhedron faces;
  region_->add_screen(centre_, basis_, 0.0, faces);
  region_->add_bounds(centre_, basis_, faces);
  const Vector slacks = faces.limits;
  inward_.assign(basis_.rows(), 0.0);
  // If opposite faces are both in reach, only the nearest can count.
  for (int cuts = 0; cuts < kMostShortenings; ++cuts, reach *= kCrampedFactor) {
    for (std::size_t j = 0; j < slacks.size(); ++j) {
      faces.limits[j] = slacks[j] / reach - kInwardSafety * norm(faces.normals[j]);
    }
    if (auto found = project(inward_, faces)) {
      inward_ = std::move(found->point);
      return;
    }
  }
}

void FiniteDifferences::add_results(const DifferenceRound& round, ConstRow centre,
                                    std::span<const Vector> outputs) {
  std::size_t next = 0;
  for (const Stencil& stencil : round.stencils) {
    const std::size_t i = stencil.direction;
    const std::size_t k = finest_[i];
    std::array<Derivative::OffsetOutputs, 2> points{};
    for (std::size_t p = 0; p < stencil.points; ++p, ++next) {
      // The offset that rounding has left is more exact than the one that was asked for.
      const double offset = (round.points[next][k] - centre_[k]) / basis_[i][k];
      points[p] = {stencil.is_shifted ? stencil.step : offset, outputs[next]};
    }
    shifts_[i] = stencil.is_shifted ? std::abs(stencil.step) : 0.0;
    derivatives_[i].add_difference(centre, std::span(points).first(stencil.points), carried_);
  }
  if (order_ == DifferenceOrder::second) share_background(centre.first(centre.size() - carried_));
}

/// Outputs are rounded like the largest term in them, which is at least a coordinate times its
/// slope. A coordinate that is all but 0 may have a step that changes them by less. Only an output
/// near 0 then shows the change, and the slope is wrong however smooth it seems.
///
/// A step that gives no slope is either too short for the noise or too long for the model. It is
/// too long if its change is as large as the outputs, and far beyond the noise along other lines.
void FiniteDifferences::share_background(ConstRow centre) {
  constexpr double kNoisesOfDrasticChange = 30;
  // Outputs that are nothing but noise change by about three times their norm.
  constexpr double kNormsOfDrasticChange = 5;
  double size = 0.0;
  std::optional<double> noise;
  for (std::size_t i = 0; i < derivatives_.size(); ++i) {
    const Derivative::Estimate estimate = derivatives_[i].estimate();
    if (!estimate.is_useful()) continue;
    const double slope = norm(estimate.slope);
    size = std::max(size, std::abs(centre_[finest_[i]] / basis_[i][finest_[i]]) * slope);
    noise = std::max(noise.value_or(0.0), estimate.error * estimate.step * slope);
  }
  const double drastic = noise ? std::max(norm(centre) / 2, kNoisesOfDrasticChange * *noise)
                               : kNormsOfDrasticChange * norm(centre);
  for (Derivative& derivative : derivatives_) {
    derivative.set_background(std::numeric_limits<double>::epsilon() / 2 * size, drastic);
  }
}

Matrix FiniteDifferences::slopes(std::size_t outputs, double curvature) const {
  Matrix slopes(derivatives_.size(), outputs);
  // Each difference's shift for a unit of its offset.
  Vector tilts(derivatives_.size());
  const double inward_square = dot(inward_, inward_);
  for (std::size_t i = 0; i < slopes.rows(); ++i) {
    const Derivative::Estimate estimate = derivatives_[i].estimate();
    std::ranges::copy(estimate.slope, slopes[i].begin());
    const double offset = estimate.one_sided_offset;
    if (offset == 0.0) continue;
    double square = offset * offset;
    if (shifts_[i] != 0.0) {
      square += shifts_[i] * (2 * offset * inward_[i] + shifts_[i] * inward_square);
      tilts[i] = shifts_[i] / offset;
    }
    slopes[i][0] -= curvature * square / (2 * offset);
  }
  if (inward_.empty()) return slopes;
  // The shifts are a change of rank one, which the Sherman-Morrison formula takes out.
  const Vector inward_slopes = scaled(combine(slopes, inward_), 1 / (1 + dot(inward_, tilts)));
  for (std::size_t i = 0; i < slopes.rows(); ++i) add(slopes[i], -tilts[i], inward_slopes);
  return slopes;
}

}  // namespace kbo
