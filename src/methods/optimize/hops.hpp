#pragma once

#include <cstddef>
#include <vector>

#include "linalg/dense.hpp"
#include "methods/optimize/restart.hpp"

// The points from which local searches start.
namespace kbo {

/// Where a local search ended.
struct Basin {
  Vector point{};
  Score score{};
  /// The coordinates that play no part there, such as the place of a peak that has missed the data.
  std::vector<std::size_t> idle{};
  /// The move that led here, if it changed an integer and has yet to be tried again.
  Vector move{};

  void state(const Fields& fields);
};

/// Points among which the start of a local search is chosen.
struct StartCandidates {
  Matrix points{};
  /// Whether a coordinate's own size, rather than the box, is its scale.
  bool are_by_size = false;
  /// Whether their real coordinates are those of a minimum.
  bool are_near = false;
};

/// Points all over the box. For the opening they are in the starting region, and the first is near
/// its middle.
StartCandidates fresh_starts(const Blackboard& board, bool is_opening, std::size_t count,
                             Draws& draws);

/// The move between two minima, if they differ in an integer and in no choice. Otherwise empty.
Vector move_between(const Basin& from, const Basin& to, const Setup& setup);
/// The base's move again, twice as far: the pattern move of Hooke and Jeeves (1961).
StartCandidates pattern_move(const Basin& base, const Box& walls);

/// The base with some coordinates changed: a discrete one, the idle ones, or any.
StartCandidates hops_from(const Basin& base, const Blackboard& board, std::size_t count,
                          Draws& draws);

}  // namespace kbo
