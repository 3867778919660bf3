#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "kbo/box.hpp"
#include "kbo/settings.hpp"
#include "linalg/dense.hpp"
#include "methods/optimize/local/projection.hpp"
#include "problem/encoding.hpp"
#include "problem/goal.hpp"

namespace kbo {

/// Whether a coordinate is neither fixed nor discrete.
inline bool is_free(const Box& walls, std::span<const Coordinate> kinds, std::size_t k) {
  return (kinds.empty() || kinds[k] == Coordinate::real) && walls.lower[k] < walls.upper[k];
}

/// What a local search needs to know of the problem. See Setup.
struct LocalProblem {
  Box walls;
  std::vector<Coordinate> kinds{};
  GoalShape goal{};
  std::function<void(ConstRow point, Row rows)> screen{};
  /// How many of its points can be evaluated at once.
  std::size_t workers = 1;
  Simd simd = Simd::portable;
  GridSpacing spacing{};
  /// The length of a difference near `x` in coordinate `k`, if the user has chosen it.
  std::function<double(std::size_t k, double x)> given_step{};

  [[nodiscard]] std::vector<std::size_t> free_coordinates() const;
};

/// Where a local search or a finite difference may go: along the free coordinates of a starting
/// point, within the bounds and the inequalities that cost no evaluation. Points here have the free
/// coordinates alone.
///
/// A basis is a matrix whose rows are directions. A step holds a weight for each direction, and a
/// move is the change of the coordinates that a step makes.
class FeasibleRegion {
 public:
  explicit FeasibleRegion(LocalProblem problem);

  /// Sets the starting point, and the lengths over which each coordinate matters. Both have all
  /// coordinates. Returns the point's free ones.
  Vector enter(ConstRow point, ConstRow scales);
  /// Moves a bound inwards until the next enter(). False if that would leave no room.
  bool narrow(std::size_t i, double bound, bool is_upper);
  /// The place of a free coordinate among all.
  [[nodiscard]] std::size_t coordinate(std::size_t i) const { return free_[i]; }
  /// The point with all its coordinates.
  [[nodiscard]] Vector whole(ConstRow x) const;
  /// The same for a point in each row.
  [[nodiscard]] Matrix whole(const Matrix& points) const;

  [[nodiscard]] const LocalProblem& problem() const { return problem_; }
  [[nodiscard]] std::size_t dim() const { return free_.size(); }
  [[nodiscard]] const Vector& lower() const { return lower_; }
  [[nodiscard]] const Vector& upper() const { return upper_; }
  [[nodiscard]] const Vector& scales() const { return scales_; }

  /// The largest of a move's coordinates, each in units of its scale, or of x's distance from the
  /// start if that is more.
  [[nodiscard]] double extent(ConstRow x, ConstRow move) const;
  /// The coordinate that a move changes most for its size, so that rounding spoils it least.
  [[nodiscard]] std::size_t finest_coordinate(ConstRow x, ConstRow move) const;
  /// The multiple of a move that rounding at x would just swallow.
  [[nodiscard]] double resolution(ConstRow x, ConstRow move) const;
  /// The GridSpacing of each coordinate at x, or nothing if there is no grid.
  [[nodiscard]] Vector spacings(ConstRow x) const;
  /// Whether a move from x is no more than a few roundings.
  [[nodiscard]] bool swallows(ConstRow x, ConstRow move) const;

  [[nodiscard]] bool allows(ConstRow x) const;
  /// x + move, stopped by the bounds, and put on a bound that it misses only by rounding.
  [[nodiscard]] Vector moved(ConstRow x, ConstRow move) const;

  /// Adds the faces that keep a step from x within the bounds.
  void add_bounds(ConstRow x, const Matrix& basis, Polyhedron& steps) const;
  /// Adds the tangents of the free inequalities. The tangent of a broken one is moved inward by the
  /// share `overshoot` of its excess.
  void add_screen(ConstRow x, const Matrix& basis, double overshoot, Polyhedron& steps) const;

  /// Changes a step from x by Newton's method until it meets the free inequalities, if it can.
  void repair(ConstRow x, const Matrix& basis, Vector& step) const;

  void state(const Fields& fields);

 private:
  [[nodiscard]] Vector screened(ConstRow x) const;
  [[nodiscard]] double relative_change(ConstRow x, ConstRow move, std::size_t i) const;

  LocalProblem problem_;
  std::vector<std::size_t> free_;
  Vector lower_;
  Vector upper_;
  Vector start_;
  Vector scales_;
};

}  // namespace kbo
