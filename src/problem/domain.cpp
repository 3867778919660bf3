#include "problem/domain.hpp"

namespace kbo {

Domain::Domain(const Box& search_box, Boundary mode)
    : box(search_box), boundary(mode), outer_walls(search_box), half_width(dim()), scale(dim()) {
  for (std::size_t k = 0; k < dim(); ++k) {
    half_width[k] = 0.5 * (box.upper[k] - box.lower[k]);
    scale[k] = half_width[k] > 0.0 ? 1.0 / half_width[k] : 0.0;
    outer_walls.lower[k] -= kOuterWall * half_width[k];
    outer_walls.upper[k] += kOuterWall * half_width[k];
  }
  walls = boundary == Boundary::none ? outer_walls : box;
}

double Domain::squared_distance(const double* a, const double* b) const {
  double sum = 0.0;
  for (std::size_t k = 0; k < dim(); ++k) {
    const double difference = (a[k] - b[k]) * scale[k];
    sum += difference * difference;
  }
  return sum;
}

}  // namespace kbo
