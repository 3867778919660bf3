#include "methods/optimize/starts.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace kbo {

Extent extent_around(const Domain& domain, ConstRow centre, double width) {
  return {{centre.begin(), centre.end()}, scaled(domain.half_width, width)};
}

Extent random_extent(const Domain& domain, double width, Draws& draws) {
  Vector centre;
  for (std::size_t k = 0; k < domain.dim(); ++k) {
    const double lower = domain.box.lower[k];
    const double upper = domain.box.upper[k];
    const double offset = (1 - width) * domain.half_width[k] * (2 * draws.uniform() - 1);
    centre.push_back(std::clamp(std::midpoint(lower, upper) + offset, lower, upper));
  }
  return extent_around(domain, centre, width);
}

Extent random_extent_of_any_magnitude(const Domain& domain, double width, Draws& draws) {
  // Tuned on the suites of docs/comparison.md.
  constexpr double kShareByMagnitude = 0.5;
  constexpr double kMostDecades = 3;
  constexpr double kWidthPerMagnitude = 0.3;
  Extent extent = random_extent(domain, width, draws);
  if (draws.uniform() >= kShareByMagnitude) return extent;
  const double decades = kMostDecades * draws.uniform();
  for (std::size_t k = 0; k < domain.dim(); ++k) {
    if (!has_one_sign(domain.box, k)) continue;
    const double lower = domain.box.lower[k];
    const double upper = domain.box.upper[k];
    const double offset = (upper - lower) * std::pow(10.0, -decades * draws.uniform());
    extent.centre[k] = std::clamp(lower >= 0.0 ? lower + offset : upper - offset, lower, upper);
    extent.widths[k] = kWidthPerMagnitude * offset;
  }
  return extent;
}

}  // namespace kbo
