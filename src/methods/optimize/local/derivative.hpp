#pragma once

#include <map>
#include <optional>
#include <span>
#include <vector>

#include "linalg/dense.hpp"
#include "support/infinity.hpp"

namespace kbo {

/// The derivative of a model's outputs along one line, from finite differences at one or more
/// steps. It keeps what each step has shown, and chooses the next step from that.
///
/// A step that fails is not taken again on that side, and a step that changes nothing is followed
/// by a far longer one. Two differences of second order give five points on the line. Their third
/// and fourth differences show the model's noise, as in Moré and Wild, "Estimating computational
/// noise" (2011), and their second differences show its curvature. The best step balances the two:
/// Moré and Wild, "Estimating derivatives of noisy simulations" (2012).
class Derivative {
 public:
  /// The outputs at an offset along the line. A failed evaluation has none.
  struct OffsetOutputs {
    double offset;
    ConstRow outputs;
  };

  struct Estimate {
    /// Whether the slope is known to at least one digit.
    [[nodiscard]] bool is_useful() const { return error < 0.1; }
    /// Whether it will do if no step gives better. Its error adds to its norm only as a square.
    [[nodiscard]] bool is_passable() const { return error < 0.3; }

    /// Empty if no step has changed anything.
    ConstRow slope{};
    /// Relative to the slope's norm. It is 1 for a difference of first order, which cannot tell.
    double error = kInfinity;
    /// That of the difference, if it is of second order.
    double step = 0.0;
    /// The offset of a difference of first order, and otherwise 0.
    double one_sided_offset = 0.0;
    /// The norm of the noise in the outputs, if two steps show it.
    double noise = 0.0;
    /// The distance over which the slope changes by its own size, if that shows above the noise.
    double bending_length = kInfinity;
    /// Even a long step left all outputs as they were.
    bool has_no_effect = false;
  };

  /// Further outputs, such as forecasts, which have no part in the choice of steps.
  struct Carried {
    /// Both are empty if no difference has succeeded. The errors are absolute.
    Vector slopes{};
    Vector errors{};
    /// The estimate's, or the longest if the other outputs did not change.
    double step = 0.0;
  };

  /// `resolution` is the step that rounding of the point would just swallow, and `scale` is the
  /// distance over which the model is expected to change. A step that the user has given is kept,
  /// and other steps only show its error.
  Derivative(double first_step, double resolution, double scale, bool is_step_given = false);

  /// Empty if no step promises a better estimate.
  [[nodiscard]] std::optional<double> next_step() const;
  /// Whether a step is long enough to tell anything, and unlike those that have been taken.
  [[nodiscard]] bool is_untried(double step) const;
  /// Whether an offset keeps away from those at which the model has failed.
  [[nodiscard]] bool is_safe(double offset) const {
    return offset >= safe_from_ && offset <= safe_to_;
  }

  /// Takes the outputs at the centre, and at one or two offsets. The last `carried` are carried.
  void add_difference(ConstRow centre, std::span<const OffsetOutputs> points, std::size_t carried);
  /// Takes what other lines have shown: the norm of the outputs' rounding, and a change so large
  /// that it cannot be noise. Forgets the differences that are lost in that rounding.
  void set_background(double rounding, double drastic_change);

  [[nodiscard]] bool has_slope() const {
    return !differences_.empty() || !one_sided_slope_.empty();
  }
  /// Its slope is valid until the next change.
  [[nodiscard]] Estimate estimate() const;
  [[nodiscard]] Carried carried() const;
  /// Whether a second step backs the estimate.
  [[nodiscard]] bool is_confirmed() const;

 private:
  /// From the parabola through three points.
  struct Difference {
    [[nodiscard]] double effect() const { return step * slope_norm; }
    [[nodiscard]] double bend() const { return second_difference / effect(); }
    [[nodiscard]] bool is_rough() const;

    double step;
    Vector slope;
    Vector curvature;
    double slope_norm;
    double second_difference;
    /// The noise in `effect()` for a unit of noise in the outputs.
    double noise_gain;
  };

  /// What two differences show by disagreeing.
  struct Comparison {
    /// The noise in the outputs, from their curvatures and from their slopes.
    double even_noise;
    double odd_noise;
    /// The relative truncation error, over the square of the step.
    double truncation;
  };

  /// The relative errors of one difference.
  struct Errors {
    double noise;
    double truncation;
    /// Whether another difference has told the two apart.
    bool are_apart;
  };

  void add_first_order(ConstRow centre, const OffsetOutputs& point);
  void add_second_order(ConstRow centre, const OffsetOutputs& first, const OffsetOutputs& second,
                        std::size_t carried);

  [[nodiscard]] double wanted_step() const;
  [[nodiscard]] double step_between_noise_and_bend() const;
  [[nodiscard]] double step_after_roughness() const;

  static Comparison compare(const Difference& shorter, const Difference& longer);
  void judge();
  [[nodiscard]] Errors errors_of(std::size_t index) const;
  [[nodiscard]] bool shows_curvature(std::size_t index) const;

  double scale_;
  double shortest_step_;
  double first_step_;
  bool is_step_given_;
  /// A failed evaluation moves these inward.
  double safe_from_ = -kInfinity;
  double safe_to_ = kInfinity;
  /// The longest step that changed nothing.
  double flat_step_ = 0.0;
  double rounding_ = 0.0;
  double drastic_change_ = 0.0;

  /// Those of second order that changed something, by rising step; their errors; and the best.
  std::vector<Difference> differences_;
  std::vector<Errors> errors_;
  std::size_t best_ = 0;
  /// The latest of first order, which counts only while there is none of second order.
  Vector one_sided_slope_;
  double one_sided_offset_ = 0.0;
  /// By step.
  std::map<double, Vector> carried_slopes_;
};

}  // namespace kbo
