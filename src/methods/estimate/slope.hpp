#pragma once

#include <array>
#include <optional>
#include <vector>

#include "linalg/dense.hpp"
#include "support/infinity.hpp"

namespace kbo {

/// The residuals' derivative by one parameter, from differences of second order.
///
/// No step suits both exact outputs and six printed digits, so it tries several. Two steps' slopes
/// differ mostly by the shorter one's noise, and the bend within a step shows its truncation error.
class Slope {
 public:
  /// `reach` is the parameter's likely range, for a value that gives no scale.
  Slope(double value, double lower, double upper, double reach);

  /// The parameter's values at which to evaluate next. Empty if no step promises to be better.
  [[nodiscard]] std::optional<std::array<double, 2>> next() const;

  /// Likewise, if the slope seems to change within `distance`, but no step was long enough to tell
  /// that from noise.
  [[nodiscard]] std::optional<std::array<double, 2>> check_bend(double distance) const;

  /// Before the first step, if no second will follow: makes it long enough for six digits.
  void expect_one_step();

  /// Takes the residuals at those values and at the centre. A failed evaluation has none.
  void take(const std::array<double, 2>& values, ConstRow first, ConstRow second,
            ConstRow centre);

  struct Estimate {
    /// Empty if no step changed anything.
    ConstRow derivative{};
    /// Relative to the derivative's norm.
    double error = kInfinity;
    /// The norm of the noise in the residuals, if two steps show it.
    double noise = 0.0;
    /// The change in the parameter over which the derivative changes by its own size.
    double bending_length = kInfinity;
    /// The step that would balance the two errors; 0 if it is not known.
    double ideal_step = 0.0;
  };
  [[nodiscard]] Estimate estimate() const;

  /// Whether two steps, neither of them rough, back the estimate.
  [[nodiscard]] bool is_confirmed() const;

  /// Whether even a long step left all residuals as they were.
  [[nodiscard]] bool has_no_effect() const;

 private:
  struct Trial {
    double step;
    Vector derivative;
    double norm;
    /// The second difference's norm, relative to the first's.
    double bend;
    /// The first difference is as large as the residuals themselves.
    bool is_drastic;
  };

  [[nodiscard]] double noise_below(std::size_t index) const;
  [[nodiscard]] double bending_length() const;
  [[nodiscard]] std::optional<std::array<double, 2>> values_for(double step) const;
  [[nodiscard]] double next_step() const;
  [[nodiscard]] double step_after_roughness() const;
  [[nodiscard]] double longest_step() const;

  double value_;
  /// A failed evaluation moves these inward.
  double lower_;
  double upper_;
  double reach_;
  /// Relative to the value.
  double first_step_;
  /// Those that changed something, by rising step.
  std::vector<Trial> trials_;
  /// The longest step that changed nothing.
  double flat_step_ = 0.0;
};

}  // namespace kbo
