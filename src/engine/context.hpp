#pragma once

#include <coroutine>
#include <cstdint>
#include <span>
#include <vector>

#include "engine/results.hpp"
#include "engine/setup.hpp"
#include "engine/task.hpp"
#include "linalg/dense.hpp"
#include "simd/stream.hpp"
#include "storage/fields.hpp"

namespace kbo {

class Loop;
struct Outcome;
struct Swarm;

/// What a method and its children have asked for and heard. The engine updates it before the method
/// gets the results.
struct MethodProgress {
  void state(const Fields& fields);

  /// Batches and points asked for, and those that have been heard.
  std::int64_t batches_asked = 0;
  std::int64_t points_asked = 0;
  std::int64_t batches = 0;
  std::int64_t points = 0;
  Score best{};
  /// The guess or the middle of the starting region, until a point has a score.
  std::vector<double> best_point{};
  /// The number of batches heard when `best` last fell.
  std::int64_t improved_at = 0;
};

/// All that a method sees of the run. Results come back in the order in which they were asked for,
/// across all methods of the run, so timing cannot change the answer.
class Context {
 public:
  /// For a run's own methods. Both arguments must outlive it.
  Context(Loop& loop, const Setup& setup);
  /// For a method that runs under another, in the same coordinates. `id` names its random numbers.
  /// Each batch that a child hears is one step of the run, and its points wait until that step has
  /// been checked against the stopping rules.
  Context(Context& parent, std::int64_t id);
  Context(const Context&) = delete;
  Context& operator=(const Context&) = delete;

  [[nodiscard]] const Setup& setup() const { return *setup_; }
  /// Lets a method that needs only the setup be made from a context.
  operator const Setup&() const { return *setup_; }
  [[nodiscard]] const MethodProgress& progress() const { return progress_; }
  [[nodiscard]] std::int64_t points_out() const {
    return progress_.points_asked - progress_.points;
  }
  [[nodiscard]] std::int64_t id() const { return id_; }
  [[nodiscard]] bool is_child() const { return parent_ != nullptr; }

  /// Random numbers that change with each batch that the method asks for. `variant` is below 256.
  [[nodiscard]] Stream random(Purpose purpose, std::int64_t variant = 0) const {
    return {setup_->settings.seed, purpose, progress_.batches_asked + (variant << 48), id_};
  }

  /// Asks for at least one point, within the walls. The block must stay as it is until the results
  /// have come.
  Task<Results> evaluate(Block points, Need need = Need::scores);
  /// The same for a point in each row. The points are copied.
  Task<Results> evaluate(const Matrix& points, Need need = Need::scores);
  Task<Results> evaluate(ConstRow point, Need need = Need::scores);

  /// Like evaluate(), but with --order arrival it goes on without the slowest points, which are at
  /// most the share `spared`, and none of the first `needed`. They still count, and may become the
  /// run's best point.
  Task<Results> evaluate_most(Block points, double spared, std::size_t needed = 0);

  /// Awaits the next batch that any child hears, and gives that child after it has had its turn.
  auto next_child_result() {
    struct Awaiter : std::suspend_always {
      void await_suspend(std::coroutine_handle<> waiter) const { context->waiter_ = waiter; }
      [[nodiscard]] Context& await_resume() const { return *context->latest_child_; }
      Context* context;
    };
    return Awaiter{{}, this};
  }

  /// The run's evaluations up to here. Points that were known or screened do not count.
  [[nodiscard]] std::int64_t evaluations_made() const;

  // For a method that follows the run's first, or whose size is its budget.

  /// The result so far. Its consensus point is what the first method recommends.
  [[nodiscard]] Outcome outcome_so_far() const;
  /// How many evaluations it may still ask for. A batch beyond them ends the method.
  [[nodiscard]] std::int64_t evaluations_left() const;
  /// The first method's setup, and this rank's part of its swarm if it has one.
  [[nodiscard]] const Setup& search_setup() const;
  [[nodiscard]] const Swarm& search_particles() const;

  void state(const Fields& fields) { progress_.state(fields); }

 private:
  friend class Loop;
  friend class SwarmContext;

  Task<Results> evaluate(BatchRef batch, const Block& points, Need need);
  Task<Results> ask(BatchRef batch);
  Task<Results> ask_in_pieces(BatchRef whole);
  /// Updates the progress of this method and of those above it.
  void note(const PendingBatch& batch);
  void note_own(const Results& results, std::size_t best_lane);
  void note_best(const Results& results, std::size_t lane);
  /// Resumes `waiter`, if any, and then each method above this one that waits for a child.
  void wake(std::coroutine_handle<> waiter);

  Loop* loop_;
  const Setup* setup_;
  Context* parent_ = nullptr;
  std::int64_t id_ = 0;
  MethodProgress progress_;
  std::coroutine_handle<> waiter_;
  Context* latest_child_ = nullptr;
};

}  // namespace kbo
