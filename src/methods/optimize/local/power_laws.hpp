#pragma once

#include "methods/optimize/local/feasible_region.hpp"
#include "methods/optimize/local/sample.hpp"

namespace kbo {

/// The stresses, deflections and losses of a design are close to powers of its dimensions, so their
/// tangents hold far longer between logarithms, as in geometric programming. This class has those
/// intervening variables: the logarithm of each coordinate whose bounds are positive, and that of
/// the quantity which an inequality limits. Until it is fitted, it changes nothing.
///
/// Each logarithm is scaled to a slope of 1: a coordinate's at the centre, and a quantity's at its
/// limit.
class PowerLaws {
 public:
  /// A point that is somewhat smaller than x in every positive coordinate. Empty if the problem has
  /// none, no inequality, or an equality, which logarithms would bend.
  static Vector probe_point(const FeasibleRegion& region, ConstRow x);

  /// Compares the outputs at that point with their slopes, which are along the region's scales.
  /// Logarithms are used unless the inequalities prove linear.
  void fit(const FeasibleRegion& region, const Sample& centre, const Matrix& slopes,
           const Sample& probe);

  [[nodiscard]] bool is_used() const { return !is_logarithmic_.empty(); }
  [[nodiscard]] bool is_logarithmic(std::size_t i) const {
    return is_used() && is_logarithmic_[i] > 0.0;
  }

  /// The change of the coordinates that a move of their logarithms makes.
  [[nodiscard]] Vector change_of(ConstRow x, Vector move) const;
  /// The move along coordinate i that leads from one value to another.
  [[nodiscard]] double move_between(std::size_t i, double from, double to) const;
  /// Directions at one point, as the same changes of the logarithms at another.
  [[nodiscard]] Matrix carried(Matrix basis, ConstRow from, ConstRow to) const;

  /// What stands for this value of inequality j's row, and its slope by the row. It has the row's
  /// sign.
  [[nodiscard]] double excess(std::size_t j, double row) const;
  [[nodiscard]] double slope(std::size_t j, double row) const;

  void state(const Fields& fields);

 private:
  /// 1 or 0 for each coordinate.
  Vector is_logarithmic_;
  /// For each inequality 1 / limit: negative for a lower limit, and 0 if it is no power law.
  Vector inverse_limits_;
};

}  // namespace kbo
