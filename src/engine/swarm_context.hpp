#pragma once

#include <algorithm>
#include <vector>

#include "engine/context.hpp"
#include "engine/observers/step_recorder.hpp"
#include "engine/pending_batch.hpp"
#include "engine/requests.hpp"
#include "engine/tally.hpp"
#include "parallel/fault.hpp"
#include "parallel/row_sum.hpp"

namespace kbo {

class ByteReader;
class ByteWriter;

/// The two lowest of the cells' lowest energies.
struct LowestTwo {
  double first = kInfinity;
  double second = kInfinity;

  void merge(const LowestTwo& other) {
    second = std::min({second, other.second, std::max(first, other.first)});
    first = std::min(first, other.first);
  }
};

/// What a step's first collective carries.
struct Agreement {
  void merge(const Agreement& other);

  Tally tally{};
  LowestTwo lowest{};
  Timing timing{};
  Requests requests{};
  int faulty_rank = Fault::kNone;
};

/// The engine's figures of one step, for a method that carries them in a reduction of its own.
struct StepAccount {
  [[nodiscard]] std::size_t most_bytes() const;
  void write(ByteWriter& out) const;
  void merge(ByteReader& in);

  Agreement agreement{};
  /// Set if the tally has improved.
  Incumbent best{};
  /// The most numbers in that.
  std::size_t best_size = 0;
};

/// What a method needs besides its Context if it divides its points among the ranks. Each rank
/// evaluates its own cells in place. A step ends with wait_for_ranks(), agree() and combine(),
/// which are collective. The engine's own figures travel in the same two reductions.
class SwarmContext {
 public:
  explicit SwarmContext(Context& context) : loop_(context.loop_), setup_(context.setup_) {}

  /// Takes the keys for a step with this many points on all ranks, and returns the first.
  Key take_keys(std::int64_t count);

  /// Fills `energies` without suspending or allocating, unless it returns false.
  bool try_at_once(const Block& points, double* energies, Key first);
  /// Otherwise: the results are there once the batch `is_heard`, which a Hearing awaits.
  BatchRef submit(const Block& points, double* energies, Key first, Need need = Need::scores);

  /// Counts calls of a user's code that give no value, such as those of a gradient.
  void count_calls(std::int64_t calls);

  /// In place of a run's first step, on one rank: counts the steps 0 to `last`, which were taken
  /// elsewhere with so many `particles` and without a failure.
  void count_steps(std::int64_t last, std::int64_t particles, Incumbent best, double seconds);

  /// Helps the other ranks to finish their evaluations.
  void wait_for_ranks();
  LowestTwo agree(const LowestTwo& own);
  /// Completes the sums, and may append one of its own.
  void combine(std::vector<RowSum*>& sums);

  // In place of those two, a method may merge the ranks' accounts itself. While they travel, it may
  // run ahead: evaluate the next step, and keep that step's account until the engine comes to it.

  /// This rank's evaluations since the last call, and its requests.
  StepAccount take_account();
  /// Whether the engine is sure neither to stop nor to look at the particles after the step under
  /// way, and the next step never suspends. `points` are those of both steps. The same on all
  /// ranks.
  [[nodiscard]] bool may_run_ahead(std::int64_t points) const;
  /// Collective: ends the step with the merged account.
  void settle(StepAccount& account, bool has_run_ahead);

  /// Whether anyone will read the step's `squared_distances`.
  [[nodiscard]] bool keeps_history() const;
  /// `moved` is the number of particles that took part, before any were dropped.
  void note_step(std::int64_t moved, const StepFigures& figures);

 private:
  Loop* loop_;
  const Setup* setup_;
};

}  // namespace kbo
