#pragma once

#include <algorithm>
#include <cmath>

#include "engine/setup.hpp"
#include "linalg/dense.hpp"

namespace kbo {

/// The method's coordinates with the box scaled to [0, 1].
class UnitSpace {
 public:
  /// `setup` must outlive it.
  explicit UnitSpace(const Setup& setup)
      : setup_(&setup),
        lower_(scaled(setup.domain.walls.lower)),
        upper_(scaled(setup.domain.walls.upper)) {}

  [[nodiscard]] const Setup& setup() const { return *setup_; }
  [[nodiscard]] std::size_t dim() const { return lower_.size(); }
  [[nodiscard]] double lower(std::size_t k) const { return lower_[k]; }
  [[nodiscard]] double upper(std::size_t k) const { return upper_[k]; }
  [[nodiscard]] Coordinate kind(std::size_t k) const {
    return setup_->kinds.empty() ? Coordinate::real : setup_->kinds[k];
  }
  /// From one value of a discrete coordinate to the next; 0 for a real one.
  [[nodiscard]] double spacing(std::size_t k) const {
    return kind(k) == Coordinate::real ? 0.0 : setup_->domain.scale[k] / 2;
  }

  [[nodiscard]] Vector scaled(ConstRow coordinates) const {
    Vector point = minus(coordinates, setup_->domain.box.lower);
    for (std::size_t k = 0; k < point.size(); ++k) point[k] *= setup_->domain.scale[k] / 2;
    return point;
  }

  [[nodiscard]] Vector coordinates(ConstRow point) const {
    const Domain& domain = setup_->domain;
    Vector result(point.size());
    for (std::size_t k = 0; k < result.size(); ++k) {
      result[k] = std::clamp(std::lerp(domain.box.lower[k], domain.box.upper[k], point[k]),
                             domain.walls.lower[k], domain.walls.upper[k]);
    }
    return result;
  }

  /// Moves a point within the walls, and to the nearest value of each discrete coordinate.
  void make_legal(Row point) const {
    for (std::size_t k = 0; k < point.size(); ++k) {
      const double step = spacing(k);
      point[k] = std::fmin(std::fmax(point[k], lower_[k] + step / 2), upper_[k] - step / 2);
      if (step > 0.0) point[k] = (std::floor(point[k] / step) + 0.5) * step;
    }
  }

 private:
  const Setup* setup_;
  Vector lower_;
  Vector upper_;
};

}  // namespace kbo
