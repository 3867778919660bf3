#pragma once

#include "linalg/dense.hpp"

namespace kbo {

/// The volume below `reference` that some row of `costs` dominates. There are at least two columns.
///
/// While, Bradstreet and Barone, "A fast way of calculating exact hypervolumes" (2012).
double hypervolume(const Matrix& costs, ConstRow reference);

/// Whether no cost of `a` is above that of `b`.
inline bool covers(ConstRow a, ConstRow b) {
  bool holds = true;
  for (std::size_t j = 0; j < a.size(); ++j) holds &= a[j] <= b[j];
  return holds;
}

}  // namespace kbo
