#include "methods/optimize/local/hidden_bound.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace kbo {
namespace {

/// Bisection ends at this share of the first gap.
constexpr double kBoundAccuracy = 1e-7;
/// Failures that are scattered at random soon stop moving the far side. So the bisection gives up
/// when the near side has advanced so often in a row, unless the far side has retreated twice.
constexpr int kMostAdvancesAlone = 7;
constexpr int kConvincingRetreats = 2;

std::vector<std::size_t> places_beyond(double height, const std::vector<Sample>& samples) {
  std::vector<std::size_t> places;
  for (std::size_t s = 0; s < samples.size(); ++s) {
    if (samples[s].value >= height) places.push_back(s);
  }
  return places;
}

/// `count` points that divide the way from x[i] to `far` evenly.
Matrix points_between(const Vector& x, std::size_t i, double far, std::size_t count) {
  Matrix points;
  for (std::size_t cut = 1; cut <= count; ++cut) {
    Vector point = x;
    point[i] = std::lerp(x[i], far, static_cast<double>(cut) / static_cast<double>(count + 1));
    points.append(point);
  }
  return points;
}

}  // namespace

Task<bool> find_hidden_bound(const SampleFunction& evaluate, FeasibleRegion& region,
                             const Sample& centre, const Sample& blocked) {
  // Points from this height up are beyond the edge. A failed point has an infinite value.
  const double height = std::midpoint(centre.value, blocked.value);

  // Try each coordinate of the blocked move alone. If several are to blame, the edge is oblique.
  Matrix points;
  for (std::size_t i = 0; i < region.dim(); ++i) {
    Vector point = centre.x;
    point[i] = blocked.x[i];
    if (point != centre.x && region.allows(point)) points.append(point);
  }
  std::vector<Sample> samples = co_await evaluate(points);
  const std::vector<std::size_t> blamed = places_beyond(height, samples);
  if (blamed.size() != 1) co_return false;
  const Vector& culprit = samples[blamed[0]].x;
  const auto i =
      static_cast<std::size_t>(std::ranges::mismatch(culprit, centre.x).in1 - culprit.begin());

  // Bisect that coordinate, with more cuts at a time if there are workers for them.
  Vector near = centre.x;
  double far = blocked.x[i];
  const double first_gap = far - near[i];
  int advances = 0;
  int retreats = 0;
  do {
    points = points_between(near, i, far, std::min(region.problem().workers, 2 * region.dim()));
    samples = co_await evaluate(points);
    const std::vector<std::size_t> beyond = places_beyond(height, samples);
    const std::size_t edge = beyond.empty() ? samples.size() : beyond[0];
    if (edge > 0) near = samples[edge - 1].x;
    if (edge < samples.size()) {
      far = samples[edge].x[i];
      advances = 0;
      ++retreats;
    } else if (++advances >= kMostAdvancesAlone && retreats < kConvincingRetreats) {
      co_return false;
    }
  } while ((far - near[i]) / first_gap > kBoundAccuracy && std::nextafter(near[i], far) != far);
  co_return region.narrow(i, near[i], first_gap > 0.0);
}

}  // namespace kbo
