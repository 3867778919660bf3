#pragma once

#include <cstddef>
#include <optional>

#include "linalg/dense.hpp"
#include "support/infinity.hpp"

namespace kbo {

/// Chooses lengths along a descent direction by safeguarded parabolas. A gradient costs many
/// evaluations, so the search goes on past the first decrease while another trial promises enough.
class LineSearch {
 public:
  /// The merit and its slope at length 0.
  LineSearch(double merit, double slope);

  /// A failed point has an infinite merit. Returns whether it is the lowest so far.
  bool add(double length, double merit);

  /// The same search with this trial alone.
  [[nodiscard]] LineSearch only(double length, double merit) const {
    LineSearch search(level(), slope_);
    search.add(length, merit);
    return search;
  }

  [[nodiscard]] bool has_decrease() const { return best() > 0; }
  // NOLINTNEXTLINE(bugprone-narrowing-conversions): clang-tidy 14 says so of any infinity.
  [[nodiscard]] double shortest() const { return trials() > 0 ? lengths_[1] : kInfinity; }
  [[nodiscard]] double level() const { return merits_[0]; }
  [[nodiscard]] double decrease() const { return merits_[0] - merits_[best()]; }
  [[nodiscard]] std::size_t trials() const { return lengths_.size() - 1; }

  /// A length below all that were tried, for want of a decrease. Empty if `noise` would hide it.
  [[nodiscard]] std::optional<double> shorter(double noise) const;
  /// After a decrease: a length that promises to add at least this share to it.
  [[nodiscard]] std::optional<double> better(double share) const;

 private:
  [[nodiscard]] std::size_t best() const;

  double slope_;
  /// Ascending, from 0.
  Vector lengths_;
  Vector merits_;
};

}  // namespace kbo
