#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>

#include "engine/context.hpp"
#include "engine/task.hpp"
#include "kbo/summary.hpp"
#include "storage/fields.hpp"

namespace kbo {

/// A method is a state and a step. Its members are the state, which the constructor sets up.
///
/// The state is saved only between two steps. A resume loads it and takes the steps that follow
/// again, with the results that are on record. So a step may keep anything in local variables, but
/// it must do the same whenever it hears the same results: it reads no clock and no budget.
class Algorithm {
 public:
  Algorithm() = default;
  virtual ~Algorithm() = default;
  Algorithm(const Algorithm&) = delete;
  Algorithm& operator=(const Algorithm&) = delete;

  /// One iteration, which awaits all the evaluations that it asks for. Returns whether there are
  /// more. A run can stop while a step waits, and that step is then never continued.
  virtual Task<bool> step(Context& c) = 0;

  /// Saves or loads the state.
  virtual void state(const Fields& /*fields*/) {}

  /// Adds its figures, tables and warnings to the result, wherever the run stopped.
  virtual void report(Outcome& /*outcome*/) const {}

  // The engine asks the rest of a run's first method only, at any moment.

  /// Before the first step: points that were evaluated elsewhere.
  virtual void learn(const Results& /*known*/) {}

  /// Where it believes the minimum to be, if that is not simply its best point.
  [[nodiscard]] virtual std::span<const double> recommendation() const { return {}; }

  /// A few words for the progress line, in place of the best value.
  [[nodiscard]] virtual std::string status() const { return {}; }

  /// Why the run should end, if the method has a rule of its own. This may read the run's limits.
  [[nodiscard]] virtual std::optional<StopReason> reason_to_stop() const { return std::nullopt; }
  [[nodiscard]] virtual bool has_diverged() const { return false; }

  /// The evaluations of the next step, if the budget must not cut a step short.
  [[nodiscard]] virtual std::optional<std::int64_t> step_cost() const { return std::nullopt; }

  /// Particles that are divided among the ranks. They are stored beside the state.
  [[nodiscard]] virtual Swarm* particles() { return nullptr; }

  /// For a method that follows the first: how many evaluations of a budget to leave to it.
  [[nodiscard]] virtual std::int64_t reserve(std::int64_t /*budget*/) const { return 0; }
};

}  // namespace kbo
