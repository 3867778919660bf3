#include "methods/pareto/hypervolume.hpp"

#include <algorithm>

namespace kbo {
namespace {

/// Of points below the reference, in as many of their first costs as that has.
double volume_below(std::vector<Vector> points, ConstRow reference) {
  const std::size_t last = reference.size() - 1;
  std::ranges::stable_sort(points, {}, [last](const Vector& point) { return point[last]; });
  double volume = 0.0;
  double lowest = reference[0];
  for (std::size_t i = 0; i < points.size(); ++i) {
    // Each point adds a slab, whose base is its own box less what the earlier points cover of that.
    double base = 1.0;
    if (last == 1) {
      base = std::max(lowest - points[i][0], 0.0);
      lowest = std::min(lowest, points[i][0]);
    } else {
      std::vector<Vector> covered;
      Vector corner(last);
      for (std::size_t earlier = 0; earlier < i; ++earlier) {
        for (std::size_t j = 0; j < last; ++j)
          corner[j] = std::max(points[i][j], points[earlier][j]);
        if (std::ranges::any_of(covered,
                                [&](const Vector& other) { return covers(other, corner); }))
          continue;
        std::erase_if(covered, [&](const Vector& other) { return covers(corner, other); });
        covered.push_back(corner);
      }
      for (std::size_t j = 0; j < last; ++j) base *= reference[j] - points[i][j];
      base -= volume_below(std::move(covered), reference.first(last));
    }
    volume += base * (reference[last] - points[i][last]);
  }
  return volume;
}

}  // namespace

double hypervolume(const Matrix& costs, ConstRow reference) {
  std::vector<Vector> points;
  for (std::size_t i = 0; i < costs.rows(); ++i) {
    if (covers(costs[i], reference)) points.emplace_back(costs[i].begin(), costs[i].end());
  }
  return volume_below(std::move(points), reference);
}

}  // namespace kbo
