#pragma once

#include <cstdint>

#include "methods/optimize/local/fit_scales.hpp"
#include "methods/optimize/local/local_search.hpp"

namespace kbo {

/// The part of a search on residuals that measures their Jacobian, and judges by it whether the
/// centre is a minimum. It spends no more on a Jacobian than the model has proved to need.
class LeastSquaresSearch : public LocalSearch {
 public:
  void state(const Fields& fields) override;

 protected:
  /// What the latest measured Jacobian says of the centre.
  struct Diagnosis {
    /// Not even a Gauss-Newton step would gain more than the noise can hide.
    bool is_minimum = false;
    /// Some direction is lost in the columns' errors, so more may be gained than they show.
    bool has_hidden_valley = false;
    /// No parameter seems to have any effect.
    bool is_flat = false;
  };

  explicit LeastSquaresSearch(LocalProblem problem);

  void reset(double first_step) override;
  [[nodiscard]] Matrix opening_points() const override { return difference_points(centre().x); }

  /// Both give a column in each row. The second measures the noise and the bending lengths too, and
  /// may move the centre to a lower point that it comes across.
  Task<Matrix> measure_jacobian(Context& c);
  Task<Matrix> measure_precisely(Context& c);
  /// Where measure_jacobian() would evaluate if x were the centre, if that is known.
  [[nodiscard]] Matrix difference_points(ConstRow x) const;
  /// `columns` are those of that Jacobian, in units of the scales.
  [[nodiscard]] Diagnosis diagnose(const Matrix& columns) const;
  /// Whether nothing is to be gained in the directions that are lost in the columns' errors or have
  /// no slope. One long step along all of them shows that, as in a model with a spare parameter.
  Task<bool> are_valleys_level(Context& c, const Matrix& columns);
  /// The largest share of the value that a step in one parameter would gain.
  [[nodiscard]] double steepness(const Matrix& columns) const;

  [[nodiscard]] const FitScales& scales() const { return scales_; }
  /// By how much noise changes the centre's value.
  [[nodiscard]] double value_noise() const;
  /// Whether the value has not fallen much since the last precise Jacobian.
  [[nodiscard]] bool is_calibrated() const;
  /// Whether the model has a valley that only precise Jacobians show.
  [[nodiscard]] bool needs_precision() const { return needs_precision_; }

 private:
  Task<Matrix> measure_first_jacobian(Context& c);
  Task<Matrix> take_differences(Context& c, Vector steps);
  [[nodiscard]] double mismatch(const Matrix& columns, const Sample& sample) const;
  [[nodiscard]] bool explains_probe(const Matrix& columns) const;
  [[nodiscard]] std::vector<bool> held_by_bounds(const Matrix& columns) const;
  [[nodiscard]] Resolution resolve(Matrix columns, ConstRow change) const;

  FitScales scales_;
  DifferenceOrder order_ = DifferenceOrder::first;
  bool needs_precision_ = false;
  /// The steps of the latest differences. Empty if the latest Jacobian was a precise one.
  Vector steps_;
  bool has_jacobian_ = false;
  /// The value at the last precise Jacobian, and whether that showed a minimum.
  double calibrated_value_ = kInfinity;
  bool showed_minimum_ = false;
};

}  // namespace kbo
