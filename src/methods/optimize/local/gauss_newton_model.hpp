#pragma once

#include <functional>
#include <optional>

#include "kbo/settings.hpp"
#include "linalg/dense.hpp"

namespace kbo {

/// The linear model r + J p of a fit's residuals after a step p, and its best steps within a trust
/// region: Moré, "The Levenberg-Marquardt algorithm: implementation and theory" (1978).
class GaussNewtonModel {
 public:
  /// A solution of (J'J + damping I) p = -J'r.
  struct DampedStep {
    Vector step{};
    double damping = 0.0;
  };

  /// How far a step may go in coordinate i, with the sign of `direction`.
  using Room = std::function<double(std::size_t i, double direction)>;

  explicit GaussNewtonModel(Simd simd) : simd_(simd) {}

  /// Takes a column of J in each row. A precise one has more than half of all digits, and its steps
  /// take longer to find.
  void set_jacobian(Matrix columns, bool is_precise);
  [[nodiscard]] const Matrix& columns() const { return columns_; }
  /// Broyden's update: the least change of J for which `step` changes the residuals by `change`.
  void update(ConstRow step, Vector change);

  /// J p.
  [[nodiscard]] Vector change_by(ConstRow step) const { return combine(columns_, step); }
  /// |r|^2 - |r + J p|^2.
  [[nodiscard]] double predicted_gain(ConstRow residuals, ConstRow step) const;
  /// The diagonal of J'J. Empty before the first Jacobian.
  [[nodiscard]] Vector squared_slopes() const;

  /// The best step that is about `radius` long or less, or else the step with a given damping.
  [[nodiscard]] DampedStep solve(ConstRow residuals, const Room& room, double radius,
                                 std::optional<double> damping = std::nullopt) const;

  void state(const Fields& fields);

 private:
  Simd simd_;
  Matrix columns_;
  /// J'J.
  Matrix products_;
  bool is_precise_ = false;
};

}  // namespace kbo
