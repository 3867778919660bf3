#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "kbo/warning.hpp"
#include "problem/objective.hpp"

namespace kbo {

class Ledger;

/// Legal points on their way to the objective. It stays in place until none is unfinished.
struct Work {
  void finish(std::size_t lane) {
    is_finished[lane] = 1;
    --unfinished;
  }

  Block points{};
  Block outputs{};
  Keys keys{};
  /// All ranks submit this same work, and all need its outputs.
  bool is_shared = false;
  std::size_t unfinished = 0;
  /// By lane. Only executors that finish some lanes before others use it.
  std::vector<std::uint8_t> is_finished{};
};

/// A sample of the evaluations, and their time: an integer, so that all ranks get one sum.
struct Timing {
  std::int64_t evaluations = 0;
  std::int64_t nanoseconds = 0;
};

/// Gets points evaluated. Which executor carries a run never changes its result.
class Executor {
 public:
  Executor() = default;
  virtual ~Executor() = default;
  Executor(const Executor&) = delete;
  Executor& operator=(const Executor&) = delete;

  /// May finish the work at once.
  virtual void submit(Work& work) = 0;

  /// Brings submitted work nearer to its end. A farm returns within a moment, whatever has ended.
  virtual void wait() = 0;

  /// Gives up all unfinished work, for good.
  virtual void cancel() {}

  /// Collective, for a swarm that is divided among the ranks: helps the others end their step.
  virtual void end_step() {}

  /// This rank's timing since the last call, to be summed over the ranks and passed to learn().
  virtual Timing take_timing() { return {}; }
  virtual void learn(const Timing& /*all*/) {}

  /// Why the first of this rank's evaluations failed; empty if none has.
  [[nodiscard]] virtual std::string failure_cause() const { return ""; }

  /// From now on it notes there what it finishes. The ledger must outlive it.
  void keep_ledger(Ledger* ledger) { ledger_ = ledger; }

 protected:
  [[nodiscard]] Ledger* ledger() const { return ledger_; }

 private:
  Ledger* ledger_ = nullptr;
};

/// The message with which --on-failure abort ends a run.
std::string abort_message(const Block& points, std::size_t lane, int rank,
                          const std::string& cause);

}  // namespace kbo
