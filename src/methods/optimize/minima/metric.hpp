#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "engine/results.hpp"
#include "engine/setup.hpp"
#include "linalg/dense.hpp"
#include "simd/stream.hpp"

namespace kbo::minima {

/// A point in the search's coordinates, with whole numbers in the discrete ones. It has the default
/// score until it is evaluated.
struct ScoredPoint {
  Vector x;
  Score score{};
};

ScoredPoint point_at(const Results& results, std::size_t lane);

/// Whether a is worse than b by more than rounding.
bool is_above(Score a, Score b);

/// What near, between and equal mean in a problem. Lengths are in half-widths of the box.
class Metric {
 public:
  explicit Metric(const Setup& setup);

  /// With one worker. Starts side by side feed the workers, which wastes less than speculation or
  /// a larger population within one start.
  [[nodiscard]] const Setup& setup() const { return setup_; }
  [[nodiscard]] const Domain& domain() const { return setup_.domain; }
  [[nodiscard]] std::size_t dim() const { return setup_.dim(); }
  /// The coordinates that are neither discrete nor fixed.
  [[nodiscard]] const std::vector<std::size_t>& reals() const { return reals_; }
  /// Whether a LocalSearch can move the real coordinates.
  [[nodiscard]] bool has_local_search() const { return has_local_search_; }
  /// The evaluations that so many finite-difference gradients take.
  [[nodiscard]] std::int64_t cost_of_gradients(double count) const {
    return static_cast<std::int64_t>(count * static_cast<double>(dim() + 1));
  }

  [[nodiscard]] double distance(ConstRow a, ConstRow b) const;
  [[nodiscard]] bool have_same_discretes(ConstRow a, ConstRow b) const;
  /// Minima that are nearer than this in every coordinate count as one.
  [[nodiscard]] double resolution() const;
  [[nodiscard]] bool are_same_place(ConstRow a, ConstRow b) const;

  /// The nearest point within the bounds that has whole numbers in the discrete coordinates.
  [[nodiscard]] Vector legal(Vector x) const;
  /// A point on the line from a to b. The discrete coordinates move one at a time along it.
  [[nodiscard]] Vector between(ConstRow a, ConstRow b, double share) const;
  /// x with its real coordinates moved this far in a random direction.
  [[nodiscard]] Vector displaced(ConstRow x, double length, Draws& draws) const;
  /// The points one discrete move away: another choice, or a step in one integer or in two.
  [[nodiscard]] Matrix neighbours(ConstRow x) const;

  /// By how much the values on a valley's floor may differ.
  [[nodiscard]] double tolerance(double energy) const;
  /// Whether both scores are feasible, and equal within that tolerance.
  [[nodiscard]] bool are_level(Score a, Score b) const;

  /// The values of the first starting points set the scale of the tolerance.
  void note_starting_points(const Results& results);
  void state(const Fields& fields) { fields("first_energies", first_energies_); }

 private:
  Setup setup_;
  bool has_local_search_;
  std::vector<std::size_t> reals_;
  std::vector<std::size_t> discretes_;
  /// In ascending order.
  Vector first_energies_;
};

}  // namespace kbo::minima
