#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "methods/optimize/local/derivative.hpp"
#include "methods/optimize/local/feasible_region.hpp"

namespace kbo {

/// The number of points in a difference, besides the centre.
enum class DifferenceOrder : std::uint8_t { first = 1, second = 2 };

/// The points of one difference.
struct Stencil {
  std::size_t direction;
  std::size_t points;
  /// Its first point is this multiple of the direction from the centre.
  double step;
  /// Whether it is also moved inward, out of a corner. It then has one point.
  bool is_shifted;
};

/// Differences that are evaluated together.
struct DifferenceRound {
  std::vector<Stencil> stencils;
  /// Those of each stencil in turn.
  Matrix points;
};

/// The derivatives of a model's outputs at a point, along each direction of a basis. The local
/// searches and the error bars both measure with it, in rounds:
///
///     const auto round = differences.plan_missing();  // or plan(), to refine a slope
///     const auto outputs = co_await evaluate(round.points);
///     differences.add_results(round, centre, outputs);
///
/// A Derivative chooses the length of a step, and this class finds room for the step's points.
class FiniteDifferences {
 public:
  /// `first_steps` are multiples of the basis's rows, unless the problem has given steps. The last
  /// `carried` outputs have no part in the choice of steps. `region` must outlive it.
  FiniteDifferences(const FeasibleRegion& region, ConstRow centre, Matrix basis,
                    ConstRow first_steps, DifferenceOrder order, std::size_t carried = 0);

  [[nodiscard]] const Derivative& operator[](std::size_t i) const { return derivatives_[i]; }

  /// Adds a difference along direction i to the round: at this step if there is room for it, and
  /// otherwise at a shorter one, if any is still untried.
  void plan(std::size_t i, double step, DifferenceRound& round);
  /// The next difference along each direction that has no slope yet.
  DifferenceRound plan_missing();
  /// Takes the outputs at the centre and at each point of the round. A failed point has none.
  void add_results(const DifferenceRound& round, ConstRow centre, std::span<const Vector> outputs);

  /// A row of so many outputs for each direction, which is zero where nothing was learnt.
  /// Differences of first order are corrected for the first output's second derivative,
  /// `curvature`.
  [[nodiscard]] Matrix slopes(std::size_t outputs, double curvature) const;

 private:
  [[nodiscard]] Vector point_at(std::size_t i, double offset) const;
  [[nodiscard]] std::optional<double> given_step(ConstRow direction) const;
  [[nodiscard]] double room_for_two(std::size_t i) const;
  bool plan_on_line(std::size_t i, double step, DifferenceRound& round) const;
  bool plan_in_corner(std::size_t i, double step, DifferenceRound& round);
  void find_inward(double reach);
  void share_background(ConstRow centre);

  const FeasibleRegion* region_;
  Vector centre_;
  Vector spacings_;
  Matrix basis_;
  DifferenceOrder order_;
  std::size_t carried_;
  std::vector<Derivative> derivatives_;
  /// For each direction, the coordinate in which rounding spoils a step least.
  std::vector<std::size_t> finest_;
  double longest_first_step_ = 0.0;
  /// In a corner, a combination of the directions that leads away from all its faces. The latest
  /// difference along direction i went shifts_[i] times that way.
  Vector inward_;
  Vector shifts_;
};

}  // namespace kbo
