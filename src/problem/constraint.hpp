#pragma once

#include <span>
#include <vector>

#include "problem/goal.hpp"
#include "problem/row_formula.hpp"
#include "problem/unknowns.hpp"

namespace kbo {

/// A comparison of two formulas, as the difference of its sides.
class Constraint {
 public:
  /// `comparison` ends in less_or_equal or equal. `typical` has a value for each variable.
  Constraint(const BoundFormula& comparison, std::span<const double> typical, Simd simd);

  [[nodiscard]] bool is_equality() const { return is_equality_; }
  [[nodiscard]] bool reads_outputs() const { return difference_.reads_outputs(); }
  /// That of its constant terms, such as a limit; or else that of its terms at the typical point;
  /// or else 1. It changes with the units as the difference does.
  [[nodiscard]] double size() const { return size_; }

  /// Fills `row` with the differences. One that is only the rounding of decimals becomes 0.
  void compute(const Block& points, const Block& outputs, double* row,
               AlignedVector<double>& scratch);

 private:
  [[nodiscard]] bool has_decimal_inputs(const Block& points, const Block& outputs,
                                        std::size_t lane) const;

  bool is_equality_;
  RowFormula difference_;
  /// The magnitudes that cancel in the difference, which set its rounding error.
  RowFormula magnitude_;
  /// The variables and outputs that it reads.
  std::vector<std::size_t> inputs_;
  double size_ = 1.0;
  /// The rounding error as a share of the magnitude, and the most that is ever put down to it.
  double rounding_;
  double most_rounding_;
  AlignedVector<double> magnitudes_;
};

/// In the order of GoalShape's rows.
std::vector<Constraint> make_constraints(std::span<const BoundFormula> comparisons,
                                         std::span<const double> typical, Simd simd);

/// Sets the shape's counts, sizes and tolerances, given its `tolerance`. The swarms' results are
/// released, so for them a size counts only where an equality would make no sense without it.
void describe_constraints(std::span<const Constraint> constraints, bool is_for_swarm,
                          GoalShape& shape);

/// Whether this is the default tolerance, which each equality's size adjusts. Others are absolute.
bool follows_size(double tolerance);

/// For each variable its guess, or else its greatest finite bound, or else 1, without the sign.
std::vector<double> typical_point(const Unknowns& unknowns);

}  // namespace kbo
