#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "kbo/box.hpp"
#include "linalg/dense.hpp"
#include "methods/optimize/legacy_local/projection.hpp"
#include "problem/encoding.hpp"
#include "problem/goal.hpp"

namespace kbo::models {

/// Whether a coordinate is neither fixed nor discrete.
inline bool is_free(const Box& walls, std::span<const Coordinate> kinds, std::size_t k) {
  return (kinds.empty() || kinds[k] == Coordinate::real) && walls.lower[k] < walls.upper[k];
}

/// What a local search needs to know of the problem. See Setup.
struct Task {
  Box walls;
  std::vector<Coordinate> kinds{};
  GoalShape goal{};
  std::function<void(ConstRow point, Row rows)> screen{};
  /// How many of its points can be evaluated at once.
  std::size_t workers = 1;

  [[nodiscard]] std::vector<std::size_t> free_coordinates() const;
};

/// Where a local search may go: along the free coordinates of its start, within the walls and the
/// inequalities that cost no evaluation. Points here have the free coordinates alone.
///
/// A frame is a matrix whose rows are directions, and a step holds a weight for each.
class Area {
 public:
  explicit Area(Task task);

  /// Both have all coordinates. Returns the point's free ones.
  Vector enter(ConstRow point, ConstRow scales);
  /// Moves a wall inwards until the next enter(), unless that would leave no room.
  bool narrow(std::size_t i, double wall, bool is_upper);
  [[nodiscard]] std::size_t coordinate(std::size_t i) const { return free_[i]; }
  /// The point with all its coordinates.
  [[nodiscard]] Vector whole(ConstRow x) const;

  [[nodiscard]] const Task& task() const { return task_; }
  [[nodiscard]] std::size_t dim() const { return free_.size(); }
  [[nodiscard]] const Vector& lower() const { return lower_; }
  [[nodiscard]] const Vector& upper() const { return upper_; }
  [[nodiscard]] const Vector& scales() const { return scales_; }

  /// The largest of a move's coordinates, each in units of its scale, or of x's distance from the
  /// start if that is more.
  [[nodiscard]] double extent(ConstRow x, ConstRow move) const;
  /// The multiple of a move that rounding at x would just swallow.
  [[nodiscard]] double resolution(ConstRow x, ConstRow move) const;
  /// Whether a move from x is no more than a few roundings.
  [[nodiscard]] bool swallows(ConstRow x, ConstRow move) const {
    return resolution(x, move) > 0.05;
  }

  [[nodiscard]] bool allows(ConstRow x) const;
  /// x + move, stopped by the walls, and put on a wall that it misses only by rounding.
  [[nodiscard]] Vector moved(ConstRow x, ConstRow move) const;

  /// Adds the faces that keep a step from x within the walls.
  void add_walls(ConstRow x, const Matrix& frame, Polyhedron& steps) const;
  /// Adds the tangents of the free inequalities, with a broken one moved in by a share of its
  /// excess.
  void add_screen(ConstRow x, const Matrix& frame, double overshoot, Polyhedron& steps) const;

  /// Changes a step from x by Newton's method until it meets the free inequalities, if it can.
  void repair(ConstRow x, const Matrix& frame, Vector& step) const;

  void state(const Fields& fields);

 private:
  [[nodiscard]] Vector screened(ConstRow x) const;

  Task task_;
  std::vector<std::size_t> free_;
  Vector lower_;
  Vector upper_;
  Vector start_;
  Vector scales_;
};

}  // namespace kbo::models
