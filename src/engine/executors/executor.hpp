#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "evaluation/crash_mark.hpp"
#include "evaluation/objective.hpp"
#include "kbo/warning.hpp"
#include "problem/score.hpp"

namespace kbo {

class Inline;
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
  /// By lane. A farm numbers its replies from 1; 0 stands for none yet.
  std::vector<std::int64_t> replies{};
};

/// A sample of the evaluations, and their time: an integer, so that all ranks get one sum.
struct Timing {
  std::int64_t evaluations = 0;
  std::int64_t nanoseconds = 0;
};

/// What the workers are doing, since this launch began.
struct Activity {
  std::int64_t slots = 0;
  std::int64_t running = 0;
  std::int64_t done = 0;
  std::int64_t failed = 0;
  double busy_share = 0.0;
  double mean_seconds = 0.0;
  double longest_seconds = 0.0;
  /// The standard deviation of the evaluations' times.
  double spread_seconds = 0.0;
  /// The further starts of overdue evaluations, and those of them that were first to answer.
  std::int64_t started_again = 0;
  std::int64_t won_by_copies = 0;
  /// The evaluation that has been running longest.
  Key oldest_key = 0;
  double oldest_seconds = 0.0;
  /// Of those that are done, whether or not the method has heard of them.
  Score best{};
};

/// Why this rank's first and latest failed evaluations failed; empty if none has.
struct FailureCauses {
  void note(const std::string& cause) {
    if (first.empty()) first = cause;
    latest = cause;
  }

  std::string first{};
  std::string latest{};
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
  /// Brings submitted work nearer to its end.
  virtual void wait() = 0;
  /// Gives up all unfinished work, for good.
  virtual void cancel() {}

  /// Null unless such work can be done on the spot, with no queue.
  virtual Inline* at_once(bool /*is_shared*/) { return nullptr; }
  /// Whether a run may have to be stored while some of its work is unfinished.
  [[nodiscard]] virtual bool can_pause_mid_step() const { return true; }

  [[nodiscard]] virtual FailureCauses failure_causes() const { return {}; }
  /// What the user should hear, each given once.
  virtual std::vector<Warning> take_warnings() { return {}; }

  /// From now on it notes there what it finishes. The ledger must outlive it.
  void keep_ledger(Ledger* ledger) { ledger_ = ledger; }

  // For ranks that move in step.

  /// Collective, for a swarm that is divided among the ranks: helps the others end their step.
  virtual void end_step() {}
  /// This rank's timing since the last call, to be summed over the ranks and passed to learn().
  virtual Timing take_timing() { return {}; }
  virtual void learn(const Timing& /*all*/) {}

  // For workers that run in the background. Then wait() returns within a moment, whatever has
  // ended, and their work can be given up at any time.

  /// Empty if there are no such workers.
  [[nodiscard]] virtual std::optional<Activity> activity() const { return std::nullopt; }
  /// Whether the root alone has the loop, while the other ranks serve() until it calls cancel().
  [[nodiscard]] virtual bool is_managed_by_root() const { return false; }
  virtual void serve() {}
  /// `wants_stop` tells whether this rank has been asked to end the job. Failures from then on are
  /// not recorded, since the same signal may be their cause.
  virtual void watch(const std::function<bool()>& /*wants_stop*/) {}
  /// Whether any rank has been asked to end the job.
  [[nodiscard]] virtual bool is_asked_to_stop() const { return false; }
  /// Tells it that the objective has answered before, so that it never gives up on it.
  virtual void trust() {}

 protected:
  [[nodiscard]] Ledger* ledger() const { return ledger_; }

 private:
  Ledger* ledger_ = nullptr;
};

/// The message with which --on-failure abort ends a run.
std::string abort_message(const Block& points, std::size_t lane, int rank,
                          const std::string& cause);

}  // namespace kbo
