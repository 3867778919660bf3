#pragma once

#include <cstdint>
#include <optional>

#include "methods/optimize/local/line_search.hpp"
#include "methods/optimize/local/local_search.hpp"
#include "methods/optimize/local/quadratic_program.hpp"

namespace kbo {

/// Sequential quadratic programming on finite differences, which without constraints is BFGS. The
/// merit function and the damped update are those of Powell, "A fast algorithm for nonlinearly
/// constrained optimization calculations" (1978).
///
/// The differences run along the Hessian's conjugate directions, so neither bad scaling nor a
/// narrow valley spoils them.
class Sqp final : public LocalSearch {
 public:
  explicit Sqp(LocalProblem problem) : LocalSearch(std::move(problem), Need::scores) {}
  void state(const Fields& fields) override;

 private:
  /// Differences are this share of the last step, or the second if they measure curvature too.
  static constexpr double kDifferencePerStep = 3e-4;
  static constexpr double kCurvatureDifferencePerStep = 0.03;

  /// The program's solution, and the merit function by which steps along it are judged.
  struct Direction {
    [[nodiscard]] double merit(double value, ConstRow excess) const;

    Vector step{};
    /// From an infeasible centre, the shortest step that would meet the tangents.
    Vector to_feasible{};
    /// The weight of each inequality's excess.
    Vector penalties{};
    /// The tangents conflict, so the step lowers the violation alone.
    bool is_restoring = false;
  };

  struct LineTrial {
    /// As a multiple of the direction.
    double length = 0.0;
    Vector step{};
    Sample sample{};
  };

  /// What the trials along one direction have shown.
  struct LineState {
    const Direction& direction;
    LineSearch search;
    LineTrial best{};
    /// The shortest trial that seems to be beyond a jump, and the latest error of the tangent.
    Sample blocked{};
    double surprise = 0.0;
    /// The second-order corrections so far. Another needs a trial nearer than this to feasibility.
    int corrections = 0;
    double correctable = kInfinity;
    int rounds = 0;
  };

  /// How the workers are divided.
  struct Seats {
    /// Whether the differences measure curvature too, and how many rows of the Hessian.
    bool has_curvature = false;
    std::size_t rows = 0;
    /// The trials in a round, and how many of them have their differences taken beside them.
    std::size_t trials = 1;
    std::size_t stencils = 0;
  };

  // sqp.cpp
  void reset(double first_step) override;
  Task<bool> iterate(Context& c) override;
  void forget_hessian();
  std::optional<Direction> choose_direction(ConstRow excess);
  bool settle(const Context& c);
  Task<bool> recover_from_failure(Context& c);

  // sqp_line.cpp
  Task<> search_line(Context& c, LineState& line, double first_length);
  Task<Vector> evaluate_trials(Context& c, LineState& line, std::vector<LineTrial>& trials);
  [[nodiscard]] std::vector<LineTrial> next_trials(LineState& line, const LineTrial& latest) const;
  void add_trials(std::vector<LineTrial>& trials, const LineState& line, double length,
                  ConstRow factors) const;
  [[nodiscard]] std::optional<LineTrial> backed_off(const Direction& direction, double share) const;
  [[nodiscard]] std::optional<LineTrial> second_order_correction(LineState& line,
                                                                 const LineTrial& full) const;
  [[nodiscard]] LineTrial trial_of(double length, Vector step) const;
  void watch_for_jump(LineState& line, const LineTrial& trial) const;

  // sqp_slopes.cpp
  Task<> update_program(Context& c);
  Task<> fit_power_laws(Context& c, const Matrix& slopes);
  void scale_first_hessian();
  [[nodiscard]] Seats seats() const;
  [[nodiscard]] Matrix stencil_at(ConstRow x, double step_length) const;
  [[nodiscard]] FiniteDifferences differences_at(ConstRow x, const Matrix& basis,
                                                 double step_length) const;

  [[nodiscard]] Vector excess_at(const Sample& sample) const {
    return program_.excess_at(region().problem().goal, sample);
  }
  [[nodiscard]] bool is_feasible(const Sample& sample) const;
  [[nodiscard]] bool has_active_constraint() const;
  [[nodiscard]] double assumed_noise() const;
  /// The same in the objective's units.
  [[nodiscard]] double value_noise() const { return assumed_noise() * value_size_; }

  QuadraticProgram program_;
  /// Whether the basis is still the axes, which say nothing of curvature.
  bool is_hessian_new_ = true;
  /// Whether the search seems to be at its end, so that the differences test the Hessian too.
  bool is_checking_ = false;
  Vector multipliers_;
  Vector penalties_;
  /// By how much each inequality last rose above its tangent, for a step of length 1.
  Vector bends_;
  /// The latest step, until the Hessian has learnt from it, and its length.
  Vector step_;
  double step_length_ = 0.0;
  /// The greatest extent of a line's first trial.
  double reach_ = 0.0;
  /// The size of the objective where the latest line began.
  double value_size_ = 0.0;
  /// The lines without a decrease.
  std::int64_t failures_ = 0;
};

}  // namespace kbo
