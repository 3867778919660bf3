#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "parallel/swarm.hpp"
#include "problem/domain.hpp"

namespace kbo {

/// Some particles' share of v_alpha, with weights w = exp(-alpha (energy - reference)).
struct WeightedSums {
  double reference;
  /// The sum of w x for each coordinate, and then the sum of w.
  std::span<const double> sums;
};

/// v_alpha as one cell sees it during a sweep: its own particles as they are now, and all others
/// as they were when the sweep began.
///
/// Replacing a particle costs O(d). Subtracting a weight that ruled the sums would leave only
/// rounding errors, so they are then rebuilt. That costs O(n d) for a cell of n, and needs one of
/// the few ruling particles to be drawn, so the amortised cost stays O(d).
class RunningConsensus {
 public:
  /// `domain` must outlive this.
  RunningConsensus(const Domain& domain, double alpha) : domain_(&domain), alpha_(alpha) {}

  /// For the sweeps that start from now on.
  void set_alpha(double alpha) { alpha_ = alpha; }

  /// Starts a sweep of `cell`, given the sums of all other cells.
  void start_beside(const Cell& cell, const WeightedSums& others);
  /// Likewise from the sums of the whole swarm, whose best particle is not only in this cell.
  void start_within(const Cell& cell, const WeightedSums& all);

  /// Overwrites what a particle of the cell shows with lane `source` of `points`.
  void replace(std::size_t lane, const Block& points, std::size_t source, double energy);
  /// Brings point() up to date, and returns false if no replacement has touched it.
  bool refresh();

  [[nodiscard]] const std::vector<double>& point() const { return point_; }
  /// The point before the latest refresh() that returned true.
  [[nodiscard]] const std::vector<double>& previous_point() const { return previous_; }

 private:
  [[nodiscard]] double weight(double energy, double reference) const;
  void keep_others(const Cell& cell, const WeightedSums& others);
  void add_cell(double sign, double reference, std::vector<double>& sums) const;
  void lower_reference(double energy);
  void rebuild();
  void divide();

  const Domain* domain_;
  double alpha_;
  const Cell* cell_ = nullptr;
  double others_reference_ = 0.0;
  std::vector<double> others_;
  double reference_ = 0.0;
  std::vector<double> sums_;
  /// The largest total weight since the last rebuild, which sets the size of the rounding errors.
  double peak_weight_ = 0.0;
  bool is_stale_ = false;
  std::vector<double> point_;
  std::vector<double> previous_;
};

}  // namespace kbo
