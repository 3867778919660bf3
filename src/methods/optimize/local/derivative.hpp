#pragma once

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
/// by a far longer one. A search stops at the first difference that gives a slope. Error bars go
/// on, because no one step suits both exact outputs and six printed digits: the slopes of two steps
/// differ mostly by the shorter step's noise, and the bend within a step shows its truncation
/// error.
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
    /// The distance over which the slope changes by its own size.
    double bending_length = kInfinity;
    /// The step that would balance noise and truncation; 0 if it is not known.
    double ideal_step = 0.0;
    /// Even a long step left all outputs as they were.
    bool has_no_effect = false;
  };

  /// `resolution` is the step that rounding of the point would just swallow, and `scale` is the
  /// distance over which the model is expected to change. All steps stay well between the two.
  Derivative(double first_step, double resolution, double scale);

  /// Empty if no step promises a better estimate.
  [[nodiscard]] std::optional<double> next_step() const;
  /// A step that shows whether the slope really changes within `distance`. Empty unless it seems
  /// to, and no step so far was long enough to tell that from noise.
  [[nodiscard]] std::optional<double> step_to_check_bend(double distance) const;
  /// Whether a step is long enough to tell anything, and unlike those that have been taken.
  [[nodiscard]] bool is_untried(double step) const;
  /// Whether an offset keeps away from those at which the model has failed.
  [[nodiscard]] bool is_safe(double offset) const {
    return offset >= safe_from_ && offset <= safe_to_;
  }

  /// Takes the outputs at the centre, and at one or two offsets.
  void add_difference(ConstRow centre, std::span<const OffsetOutputs> points);
  /// Forgets the differences that changed the outputs by no more than this norm.
  void discard_changes_up_to(double noise);

  [[nodiscard]] bool has_slope() const {
    return !differences_.empty() || !one_sided_slope_.empty();
  }
  /// Its slope is valid until the next change.
  [[nodiscard]] Estimate estimate() const;
  /// Whether two steps, neither of them rough, back the estimate.
  [[nodiscard]] bool is_confirmed() const;

 private:
  /// From the parabola through three points.
  struct Difference {
    double step;
    Vector slope;
    double slope_norm;
    /// The second difference's norm, relative to the first's.
    double bend;
    /// The first difference is as large as the outputs themselves.
    bool is_drastic;
  };

  void add_first_order(ConstRow centre, const OffsetOutputs& point);
  void add_second_order(ConstRow centre, const OffsetOutputs& first, const OffsetOutputs& second);

  [[nodiscard]] double wanted_step() const;
  [[nodiscard]] double step_after_roughness() const;
  [[nodiscard]] std::optional<double> if_untried(double step) const;

  [[nodiscard]] Estimate estimate_from(std::size_t index) const;
  [[nodiscard]] double noise_below(std::size_t index) const;
  [[nodiscard]] double bending_length() const;

  double scale_;
  double longest_step_;
  double shortest_step_;
  double first_step_;
  /// A failed evaluation moves these inward.
  double safe_from_ = -kInfinity;
  double safe_to_ = kInfinity;
  /// The longest step that changed nothing.
  double flat_step_ = 0.0;

  /// Those of second order that changed something, by rising step.
  std::vector<Difference> differences_;
  /// The latest of first order, which counts only while there is none of second order.
  Vector one_sided_slope_;
  double one_sided_offset_ = 0.0;
};

}  // namespace kbo
