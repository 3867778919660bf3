#include "methods/optimize/legacy_local/projection.hpp"

#include <algorithm>
#include <cmath>

#include "support/infinity.hpp"

namespace kbo::models {
namespace {

/// A normal with less than this share outside the span of the active ones depends on them.
constexpr double kIndependence = 1e-10;
/// A face may be passed by this share of the distances at hand.
constexpr double kFaceRounding = 1e-13;

/// The faces that the point lies on, with a QR factorisation of their normals.
class ActiveFaces {
 public:
  /// A normal as a part in the span of the active ones, and the rest.
  struct Split {
    Vector along;
    Vector rest;
  };

  [[nodiscard]] const std::vector<std::size_t>& faces() const { return faces_; }

  [[nodiscard]] Split split(ConstRow normal) const {
    Split parts{Vector(basis_.size()), Vector(normal.begin(), normal.end())};
    // Gram-Schmidt needs a second pass to stay orthogonal.
    for (int pass = 0; pass < 2; ++pass) {
      for (std::size_t i = 0; i < basis_.size(); ++i) {
        const double share = dot(basis_[i], parts.rest);
        parts.along[i] += share;
        add(parts.rest, -share, basis_[i]);
      }
    }
    return parts;
  }

  /// The weights of the active normals that give `along`.
  [[nodiscard]] Vector weights(Vector along) const {
    for (std::size_t i = along.size(); i-- > 0;) {
      along[i] /= columns_[i][i];
      add(Row(along).first(i), -along[i], columns_[i]);
    }
    return along;
  }

  void enter(std::size_t face, Split parts) {
    const double length = norm(parts.rest);
    parts.along.push_back(length);
    basis_.push_back(scaled(parts.rest, 1 / length));
    columns_.push_back(std::move(parts.along));
    faces_.push_back(face);
  }

  void leave(std::size_t place) {
    faces_.erase(faces_.begin() + static_cast<std::ptrdiff_t>(place));
    columns_.erase(columns_.begin() + static_cast<std::ptrdiff_t>(place));
    // Givens rotations make the columns triangular again.
    for (std::size_t i = place; i < columns_.size(); ++i) {
      const double length = norm(ConstRow(columns_[i]).subspan(i));
      const double cosine = columns_[i][i] / length;
      const double sine = columns_[i][i + 1] / length;
      for (std::size_t j = i; j < columns_.size(); ++j) {
        rotate({&columns_[j][i], 1}, {&columns_[j][i + 1], 1}, cosine, sine);
      }
      rotate(basis_[i], basis_[i + 1], cosine, sine);
      columns_[i].pop_back();
    }
    basis_.pop_back();
  }

 private:
  std::vector<std::size_t> faces_;
  std::vector<Vector> basis_;
  std::vector<Vector> columns_;
};

/// Moves the point onto a face that it has passed, and lets go of those that no longer hold it.
bool reach_face(std::size_t face, const Polyhedron& polyhedron, ActiveFaces& active,
                Projection& result) {
  const ConstRow normal = polyhedron.normals[face];
  while (true) {
    ActiveFaces::Split parts = active.split(normal);
    const Vector weights = active.weights(parts.along);
    const double room = dot(parts.rest, parts.rest);
    const bool can_move = room > kIndependence * kIndependence * dot(normal, normal);
    double length =
        can_move ? (dot(normal, result.point) - polyhedron.limits[face]) / room : kInfinity;
    std::optional<std::size_t> leaving;
    for (std::size_t i = 0; i < weights.size(); ++i) {
      const double multiplier = result.multipliers[active.faces()[i]];
      if (weights[i] > 0.0 && multiplier / weights[i] < length) {
        length = multiplier / weights[i];
        leaving = i;
      }
    }
    if (!std::isfinite(length)) return false;

    if (can_move) add(result.point, -length, parts.rest);
    result.multipliers[face] += length;
    for (std::size_t i = 0; i < weights.size(); ++i) {
      double& multiplier = result.multipliers[active.faces()[i]];
      multiplier = i == leaving ? 0.0 : std::max(0.0, multiplier - length * weights[i]);
    }
    if (!leaving) {
      active.enter(face, std::move(parts));
      return true;
    }
    active.leave(*leaving);
  }
}

}  // namespace

std::optional<Projection> project(ConstRow target, const Polyhedron& polyhedron) {
  const std::size_t count = polyhedron.limits.size();
  Projection result{Vector(target.begin(), target.end()), Vector(count)};
  Vector lengths(count);
  for (std::size_t j = 0; j < count; ++j) lengths[j] = norm(polyhedron.normals[j]);

  ActiveFaces active;
  // Only rounding can make the method cycle.
  const std::size_t most_rounds = 10 * (target.size() + 5);
  for (std::size_t round = 0; round < most_rounds; ++round) {
    double furthest = kFaceRounding * (norm(target) + norm(result.point));
    std::optional<std::size_t> passed;
    for (std::size_t j = 0; j < count; ++j) {
      if (result.multipliers[j] > 0.0) continue;
      const double excess = dot(polyhedron.normals[j], result.point) - polyhedron.limits[j];
      if (excess > furthest * lengths[j]) {
        if (lengths[j] == 0.0) return std::nullopt;
        furthest = excess / lengths[j];
        passed = j;
      }
    }
    if (!passed) return is_finite(result.point) ? std::optional(std::move(result)) : std::nullopt;
    if (!reach_face(*passed, polyhedron, active, result)) break;
  }
  return std::nullopt;
}

}  // namespace kbo::models
