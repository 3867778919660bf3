#pragma once

#include <algorithm>
#include <functional>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "engine/executors/in_process.hpp"
#include "engine/loop.hpp"
#include "problem/problem.hpp"
#include "problem/space.hpp"
#include "simd/dispatch.hpp"

namespace kbo {

/// Returns the value, and fills the constraints and then the residuals, as in GoalShape.
using PlainFunction = std::function<double(std::span<const double> x, std::span<double> rows)>;

/// A plain function in a box. Its outputs are its value, its constraints and its residuals. It is
/// also called to screen a point, if it has free inequalities. A test may go on to change the
/// space.
inline Problem plain_problem(const Box& box, const Settings& settings, const GoalShape& shape,
                             const PlainFunction& function) {
  struct Calls {
    /// Calls the function for each lane, and gives `take` the lane and the numbers.
    void for_each(const Block& points, const std::function<void(std::size_t, double*)>& take) {
      x.resize(points.dim);
      numbers.resize(1 + shape.constraints() + shape.residuals);
      for (std::size_t lane = 0; lane < points.count; ++lane) {
        points.read_point(lane, x.data());
        numbers[0] = function(x, std::span(numbers).subspan(1));
        take(lane, numbers.data());
      }
    }

    GoalShape shape;
    PlainFunction function;
    std::vector<double> x{};
    std::vector<double> numbers{};
  };
  struct PlainObjective final : Objective {
    explicit PlainObjective(Calls given) : calls(std::move(given)) {}
    void evaluate(const Block& points, const Block& outputs, Keys /*keys*/) override {
      calls.for_each(points,
                     [&](std::size_t lane, double* own) { outputs.write_point(lane, own); });
    }
    [[nodiscard]] bool is_users_code() const override { return true; }
    Calls calls;
  };
  struct PlainGoal final : Goal {
    explicit PlainGoal(Calls given) : calls(std::move(given)) {}
    [[nodiscard]] GoalShape shape() const override { return calls.shape; }
    void screen(const Block& points, const Block& constraints) override {
      Block free = constraints;
      free.dim = calls.shape.free_inequalities;
      calls.for_each(points,
                     [&](std::size_t lane, double* own) { free.write_point(lane, own + 1); });
    }
    void assess(const Block& points, const Block& outputs, double* values, const Block& constraints,
                const Block& residuals) override {
      std::copy_n(outputs.row(0), points.count, values);
      for (std::size_t j = calls.shape.free_inequalities; j < constraints.dim; ++j) {
        std::copy_n(outputs.row(1 + j), points.count, constraints.row(j));
      }
      for (std::size_t j = 0; j < residuals.dim; ++j) {
        std::copy_n(outputs.row(1 + constraints.dim + j), points.count, residuals.row(j));
      }
    }
    Calls calls;
  };

  Problem problem;
  problem.box = box;
  problem.space = plain_space(box, settings);
  problem.objective = std::make_unique<PlainObjective>(Calls{shape, function});
  problem.outputs = {1 + shape.constraints(), shape.residuals};
  if (problem.outputs.all() > 1) problem.goal = std::make_unique<PlainGoal>(Calls{shape, function});
  return problem;
}

/// Runs one method through the real loop, with no closing methods and no files.
class MethodDriver : private Monitor {
 public:
  /// `problem` must outlive the driver. Without an executor, the objective is called in place.
  MethodDriver(const Problem& problem, Settings settings, AlgorithmMaker make,
               Executor* executor = nullptr)
      : executor_(executor) {
    settings.simd = resolve_simd(settings.simd);
    if (executor_ == nullptr) {
      executor_ = &in_process_.emplace(*problem.objective, problem.box.dim(), settings,
                                       Communicator(), fault_);
    }
    Sequence sequence{{{setup_for(problem, settings, View::free), std::move(make)}}};
    loop_.emplace(problem, std::move(sequence), *executor_, Communicator(), fault_);
    loop_->watch({this});
  }

  /// To learn(), keep_snapshots() or load() before the run, and for fields() after it.
  [[nodiscard]] Loop& loop() { return *loop_; }

  /// Runs until a limit of the settings or the method ends it, or `goes_on` is false after a step.
  Outcome run(std::function<bool(const Loop&)> goes_on = {}) {
    goes_on_ = std::move(goes_on);
    while (!loop_->advance()) executor_->wait();
    return loop_->outcome();
  }

 private:
  void notify(const Loop& loop, Requests& agreed) override {
    agreed.observer_stop |= goes_on_ && !goes_on_(loop);
  }

  Fault fault_;
  std::optional<InProcessExecutor> in_process_;
  Executor* executor_;
  std::optional<Loop> loop_;
  std::function<bool(const Loop&)> goes_on_;
};

}  // namespace kbo
