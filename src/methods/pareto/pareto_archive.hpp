#pragma once

#include <cstddef>
#include <vector>

#include "linalg/dense.hpp"

namespace kbo {

/// The least of each cost among some points, and the distance from there to the greatest.
struct CostRange {
  explicit CostRange(const Matrix& costs);

  /// From 0 to 1, and 0 where all are equal.
  [[nodiscard]] Vector scaled(ConstRow costs) const;
  /// For hypervolumes: a tenth of the width beyond the greatest.
  [[nodiscard]] Vector reference_point() const;

  Vector least;
  Vector width;
};

/// Points that no point ever offered dominates, in bounded memory.
///
/// When it is full, close neighbours are merged. The one that stays keeps a *guard*: the least of
/// each cost among all that it stands for. A newcomer that a guard covers may be dominated by a
/// forgotten point, so it is turned away.
class ParetoArchive {
 public:
  static constexpr std::size_t kCapacity = 2500;

  [[nodiscard]] bool admits(ConstRow costs) const;
  /// For costs that it admits. `details` are any numbers to keep beside them.
  void insert(ConstRow costs, ConstRow details);

  [[nodiscard]] std::size_t size() const { return costs_.rows(); }
  [[nodiscard]] const Matrix& costs() const { return costs_; }
  [[nodiscard]] ConstRow details(std::size_t i) const { return details_[i]; }

  /// The member with the least of this cost.
  [[nodiscard]] std::size_t end(std::size_t objective) const;
  /// At most `count` members, in the order of the first cost: the ends, and then always the one
  /// that is farthest from those chosen.
  [[nodiscard]] std::vector<std::size_t> spread(std::size_t count) const;

  void state(const Fields& fields);

 private:
  /// Its guard passes to `heir`, and the last member takes its place.
  void remove(std::size_t i, Row heir);
  void merge_neighbours();

  Matrix costs_;
  Matrix guards_;
  Matrix details_;
  /// The member that last turned a point away is the likeliest to do so again.
  mutable std::size_t strictest_ = 0;
};

}  // namespace kbo
