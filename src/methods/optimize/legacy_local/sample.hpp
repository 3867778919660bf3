#pragma once

#include "linalg/dense.hpp"

namespace kbo::models {

/// An evaluated point.
struct Sample {
  /// Its free coordinates.
  Vector x;
  /// The energy, and then the constraints or the residuals. Empty if any of them is not finite.
  Vector rows;

  [[nodiscard]] bool has_failed() const { return rows.empty(); }
  [[nodiscard]] double energy() const { return rows[0]; }
  [[nodiscard]] ConstRow others() const { return ConstRow(rows).subspan(1); }

  void state(const Fields& fields) {
    fields("x", x);
    fields("rows", rows);
  }
};

}  // namespace kbo::models
