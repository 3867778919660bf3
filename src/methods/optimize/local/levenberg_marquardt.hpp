#pragma once

#include <cstdint>
#include <optional>

#include "methods/optimize/local/gauss_newton_model.hpp"
#include "methods/optimize/local/least_squares_search.hpp"

namespace kbo {

/// Gauss-Newton steps in a trust region, on a linear model of each residual: Moré, "The
/// Levenberg-Marquardt algorithm: implementation and theory" (1978).
///
/// The Jacobian comes from finite differences, and is kept up by Broyden's update for as long as
/// that gains more for an evaluation than new differences did. A step that leaves a curved valley
/// is bent back by what its own residuals show, as in Transtrum and Sethna, "Improvements to the
/// Levenberg-Marquardt algorithm for nonlinear least-squares minimization" (2012).
class LevenbergMarquardt final : public LeastSquaresSearch {
 public:
  explicit LevenbergMarquardt(LocalProblem problem);
  [[nodiscard]] std::vector<std::size_t> idle_coordinates() const override;
  void state(const Fields& fields) override;

 private:
  /// The model's best step in the trust region.
  struct Proposal {
    Vector point{};
    double length = 0.0;
    double damping = 0.0;
    /// The predicted gain, as a share of the centre's value.
    double promise = 0.0;
    /// Whether it is lost in rounding or noise.
    bool is_negligible = false;
  };

  struct TrialStep {
    Sample sample{};
    /// The step by which it is judged, and that step's predicted gain.
    Vector step{};
    double predicted = 0.0;
    /// The length of the shortest step that was tried with it.
    double shortest = 0.0;
  };

  void reset(double first_step) override;
  Task<bool> iterate(Context& c) override;

  void follow_units(ConstRow old_units);
  void use_jacobian(Matrix columns);
  void widen_radius(double promise);
  [[nodiscard]] Proposal propose() const;
  [[nodiscard]] bool is_worth_trying(const Proposal& proposal) const;
  Task<TrialStep> try_step(Context& c, const Proposal& proposal);
  [[nodiscard]] std::optional<Vector> bent_step(const TrialStep& trial, double damping) const;
  void update_radius(const TrialStep& trial, double ratio, double model_error);
  Task<bool> recover_from_stall(Context& c);
  Task<bool> calibrate(Context& c);

  [[nodiscard]] GaussNewtonModel::DampedStep solve(
      ConstRow residuals, double radius, std::optional<double> damping = std::nullopt) const;
  [[nodiscard]] double predicted_gain(ConstRow step) const;
  [[nodiscard]] Vector point_at(ConstRow step) const;
  [[nodiscard]] Vector step_to(ConstRow point) const;

  GaussNewtonModel model_;
  /// There is no Jacobian, or it is no longer trusted.
  bool needs_jacobian_ = true;
  /// The Jacobian is as good as if it had been measured at the centre.
  bool is_measured_ = false;
  /// In the units of FitScales.
  double radius_ = 0.0;
  /// The poor trials in a row.
  std::int64_t misses_ = 0;
  /// The value and the count of evaluations when the latest differences began.
  double value_at_differences_ = 0.0;
  std::int64_t evaluations_at_differences_ = 0;
  /// The latest trial that failed since the centre moved. It has no point if there is none.
  Sample blocked_;
};

}  // namespace kbo
