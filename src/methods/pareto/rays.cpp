#include "methods/pareto/rays.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "methods/pareto/pareto_archive.hpp"
#include "simd/sobol.hpp"
#include "support/infinity.hpp"

namespace kbo {
namespace {

/// In scaled costs.
constexpr double kRayOrigin = 1.1;

double power_of(double length, std::size_t exponent) {
  double power = 1.0;
  while (exponent-- > 0) power *= std::max(length, 0.0);
  return power;
}

}  // namespace

Rays::Rays(std::size_t objectives)
    : slopes_(objectives, objectives == 2 ? 512 : 1024),
      ideal_(objectives),
      scales_(objectives, 1.0),
      holders_(ends() + slopes_.columns()),
      lengths_(size(), -kInfinity),
      promised_(lengths_) {
  // The gaps between sorted uniform numbers are uniform on the simplex.
  const SobolSequence sequence(objectives - 1, {0, Purpose::design});
  for (std::size_t i = 0; i < slopes_.columns(); ++i) {
    Vector cuts = sequence.point(i);
    cuts.insert(cuts.end(), {0.0, 1.0});
    std::ranges::sort(cuts);
    for (std::size_t j = 0; j < objectives; ++j)
      slopes_[j][i] = 1 / std::max(cuts[j + 1] - cuts[j], 1e-9);
  }
}

FrontMember* Rays::find(ConstRow point) {
  const auto found = std::ranges::find_if(
      members_, [point](const FrontMember& each) { return std::ranges::equal(each.point, point); });
  return found == members_.end() ? nullptr : &*found;
}

Vector Rays::scaled(ConstRow costs) const {
  Vector shares = minus(costs, ideal_);
  for (std::size_t j = 0; j < shares.size(); ++j)
    shares[j] = std::clamp(shares[j] / scales_[j], -1e30, 1e30);
  return shares;
}

double Rays::merit_at_end(std::size_t end, ConstRow costs) const {
  // A gain that costs a thousand times as much of the others would only distort the scales.
  constexpr double kLeastTrade = 1e-3;
  const Vector shares = scaled(costs);
  double sum = 0.0;
  // The scales may so far be those of a small part of the front.
  for (std::size_t j = 0; j < shares.size(); ++j) {
    sum += counts_at_end(end, j) ? shares[j] : kLeastTrade * std::asinh(shares[j]);
  }
  return -sum;
}

Vector Rays::lengths_of(ConstRow costs) const {
  const Vector shares = scaled(costs);
  Vector lengths(size(), kInfinity);
  const Row of_rays = Row(lengths).subspan(ends());
  for (std::size_t end = 0; end < ends(); ++end) lengths[end] = merit_at_end(end, costs);
  for (std::size_t j = 0; j < objectives(); ++j) {
    const double room = kRayOrigin - shares[j];
    const ConstRow slopes = slopes_[j];
    for (std::size_t i = 0; i < of_rays.size(); ++i)
      of_rays[i] = std::min(of_rays[i], room * slopes[i]);
  }
  return lengths;
}

double Rays::gain(ConstRow costs) const {
  const Vector lengths = lengths_of(costs);
  double lead = -kInfinity;
  double added = 0.0;
  for (std::size_t i = ends(); i < size(); ++i) {
    const double ahead = lengths[i] - promised_[i];
    lead = std::max(lead, ahead);
    if (ahead > 0.0)
      added += power_of(lengths[i], objectives()) - power_of(promised_[i], objectives());
  }
  return added > 0.0 ? added / static_cast<double>(size()) : std::min(lead, 0.0);
}

void Rays::promise(ConstRow costs) {
  const Vector lengths = lengths_of(costs);
  for (std::size_t i = 0; i < size(); ++i) promised_[i] = std::max(promised_[i], lengths[i]);
}

bool Rays::claim(std::size_t member) {
  const Vector lengths = lengths_of(members_[member].costs);
  bool has_won = false;
  for (std::size_t i = 0; i < size(); ++i) {
    if (!(lengths[i] > lengths_[i])) continue;
    promised_[i] = lengths_[i] = lengths[i];
    holders_[i] = member;
    has_won = true;
  }
  return has_won;
}

bool Rays::offer(const FrontMember& member) {
  members_.push_back(member);
  const bool has_won = claim(members_.size() - 1);
  if (!has_won) members_.pop_back();
  return has_won;
}

void Rays::assign_places() {
  std::ranges::fill(lengths_, -kInfinity);
  for (std::size_t i = 0; i < members_.size(); ++i) claim(i);
}

void Rays::rescale(ConstRow typical) {
  if (is_empty()) return;
  Matrix costs;
  for (std::size_t place = 0; place < ends(); ++place) costs.append(holder(place).costs);
  const CostRange range(costs);
  ideal_ = range.least;
  for (std::size_t j = 0; j < objectives(); ++j) {
    scales_[j] =
        std::clamp(range.width[j] > 1e-6 * typical[j] ? range.width[j] : typical[j], 1e-250, 1e300);
  }
  assign_places();
  std::vector<bool> holds(members_.size());
  for (const std::size_t member : holders_) holds[member] = true;
  std::vector<FrontMember> kept;
  std::vector<std::size_t> places(members_.size());
  for (std::size_t i = 0; i < members_.size(); ++i) {
    places[i] = kept.size();
    if (holds[i]) kept.push_back(std::move(members_[i]));
  }
  members_ = std::move(kept);
  for (std::size_t& member : holders_) member = places[member];
}

void Rays::state(const Fields& fields) {
  Matrix points;
  Matrix costs;
  Vector radii;
  for (const FrontMember& member : members_) {
    points.append(member.point);
    costs.append(member.costs);
    radii.push_back(member.radius);
  }
  fields("points", points);
  fields("costs", costs);
  fields("radii", radii);
  fields("ideal", ideal_);
  fields("scales", scales_);
  if (!fields.is_loading()) return;
  members_.clear();
  for (std::size_t i = 0; i < radii.size(); ++i) {
    members_.push_back(
        {{points[i].begin(), points[i].end()}, {costs[i].begin(), costs[i].end()}, radii[i]});
  }
  assign_places();
}

}  // namespace kbo
