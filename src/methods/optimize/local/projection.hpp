#pragma once

#include <optional>

#include "linalg/dense.hpp"

namespace kbo {

/// The points p with normals[j] . p <= limits[j] for every j.
struct Polyhedron {
  Matrix normals;
  Vector limits;

  void add(ConstRow normal, double limit) {
    normals.append(normal);
    limits.push_back(limit);
  }
};

struct Projection {
  Vector point;
  /// One for each face, at least 0: the target is the point plus this combination of the normals.
  Vector multipliers;
};

/// The point of the polyhedron that is nearest to `target`, or nothing if it is empty. A convex
/// quadratic program is this problem in a frame in which its Hessian is the identity.
///
/// The dual active-set method of Goldfarb and Idnani, "A numerically stable dual method for solving
/// strictly convex quadratic programs", Mathematical Programming 27 (1983).
std::optional<Projection> project(ConstRow target, const Polyhedron& polyhedron);

}  // namespace kbo
