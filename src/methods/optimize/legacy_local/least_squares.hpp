#pragma once

#include <cstdint>
#include <optional>

#include "methods/optimize/legacy_local/differences.hpp"
#include "methods/optimize/legacy_local/local_search.hpp"

namespace kbo::models {

/// Gauss-Newton steps in a trust region, on a linear model of each residual: Moré, "The
/// Levenberg-Marquardt algorithm: implementation and theory" (1978).
///
/// The model comes from finite differences, and is kept up by Broyden's update for as long as that
/// gains more for an evaluation than new differences did. A step that leaves a curved valley is
/// bent back by what its own residuals show, as in Transtrum and Sethna, "Improvements to the
/// Levenberg-Marquardt algorithm for nonlinear least-squares minimization" (2012).
class LeastSquares : public LocalSearch {
 public:
  using LocalSearch::LocalSearch;
  [[nodiscard]] bool wants_residuals() const override { return true; }
  [[nodiscard]] std::vector<std::size_t> idle_coordinates() const override;

 private:
  enum class Stage : std::uint8_t { differences, trials, bent_trial };

  Matrix begin(Sample start, double first_step) override;
  Matrix advance(std::span<Sample> samples) override;
  Matrix resume() override { return measure(); }
  [[nodiscard]] Matrix foresee(ConstRow x) const override;
  void method_state(const Fields& fields) override;

  Matrix plan(Differences& differences, ConstRow x, Vector& units) const;
  Matrix measure();
  void adopt(const Matrix& slopes);
  void learn(const Sample& trial);
  [[nodiscard]] Vector step_to(const Sample& trial) const;
  [[nodiscard]] Vector solve(ConstRow residuals, double radius,
                             std::optional<double>& damping) const;
  [[nodiscard]] double promise(ConstRow step) const;
  [[nodiscard]] Vector point_at(ConstRow step) const;
  Matrix try_steps();
  [[nodiscard]] Matrix bend(const Sample& trial, ConstRow step) const;
  Matrix after_trials(std::span<Sample> samples);
  Matrix after_stall();

  Stage stage_ = Stage::differences;
  Sample centre_;
  Differences differences_;
  /// Whether it has stalled once, and now takes long central differences.
  bool has_stalled_ = false;

  /// Steps are in these units, in which the trust region is a ball.
  Vector units_;
  /// A row of the residuals' slopes for each coordinate, and the products of those rows.
  Matrix slopes_;
  Matrix products_;
  double radius_ = 0.0;
  double damping_ = 0.0;

  /// Whether the slopes were measured at the centre.
  bool is_fresh_ = false;
  /// The poor trials in a row.
  std::int64_t misses_ = 0;
  /// The energy and the count of evaluations when the last differences began.
  double cycle_energy_ = 0.0;
  std::int64_t cycle_start_ = 0;
  /// The trial that is being bent.
  Sample straight_;
  /// The latest trial that failed since the last step.
  Sample blocked_;
};

}  // namespace kbo::models
