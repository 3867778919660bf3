#pragma once

#include <cstdint>

#include "methods/optimize/legacy_local/differences.hpp"
#include "methods/optimize/legacy_local/line_search.hpp"
#include "methods/optimize/legacy_local/local_search.hpp"
#include "methods/optimize/legacy_local/quadratic_program.hpp"

namespace kbo::models {

/// Sequential quadratic programming on finite differences, which without constraints is BFGS. The
/// merit function and the damped update are those of Powell, "A fast algorithm for nonlinearly
/// constrained optimization calculations" (1978).
///
/// The differences run along the Hessian's conjugate directions, so neither bad scaling nor a
/// narrow valley spoils them.
class Sqp : public LocalSearch {
 public:
  using LocalSearch::LocalSearch;

 private:
  enum class Stage : std::uint8_t { differences, trials };

  Matrix begin(Sample start, double first_step) override;
  Matrix advance(std::span<Sample> samples) override;
  Matrix resume() override { return measure(); }
  [[nodiscard]] Matrix foresee(ConstRow x) const override;
  void method_state(const Fields& fields) override;

  [[nodiscard]] Vector excess_at(const Sample& sample) const;
  [[nodiscard]] double merit(double energy, ConstRow excess) const;
  [[nodiscard]] double relative_error() const;
  [[nodiscard]] double noise() const;

  void start_afresh();
  Matrix plan(Differences& differences, ConstRow x, double step_length) const;
  Matrix measure();
  Matrix after_differences();
  bool choose_direction(ConstRow excess);
  Matrix begin_line();
  Matrix try_lengths(double length, bool spreads);
  void offer(Vector step, double length, Matrix& points);
  Matrix correct(const Sample& trial, ConstRow step);
  void watch_for_cliff(const Sample& trial, ConstRow step);
  Matrix after_trials(std::span<Sample> samples);
  Matrix accept();
  Matrix after_failure();

  Stage stage_ = Stage::differences;
  Sample centre_;
  Differences differences_;
  QuadraticProgram program_;
  /// Whether the frame is still the axes, which say nothing of curvature.
  bool is_new_ = true;
  /// The lines without a decrease.
  std::int64_t failures_ = 0;
  Vector multipliers_;
  Vector penalties_;

  /// The program's step, and the shortest one that would meet its constraints.
  Vector direction_;
  Vector correction_;
  /// The tangents conflict, so this line lowers the violation alone.
  bool is_restoring_ = false;
  /// The size of the energy where the line began.
  double size_ = 0.0;
  /// The greatest extent of a line's first trial.
  double reach_ = 0.0;
  LineSearch line_;
  Matrix trial_steps_;
  Vector trial_lengths_;
  std::int64_t corrections_ = 0;
  /// Another correction is made only if the trial is nearer than this to being feasible.
  double correctable_ = 0.0;
  /// The shortest trial that seems to be beyond a cliff, and the latest error of the tangent.
  Sample blocked_;
  double surprise_ = 0.0;

  /// The best trial, and the step to it, which stays until the program has learnt from it.
  Sample next_;
  Vector step_;
  double step_length_ = 0.0;
};

}  // namespace kbo::models
