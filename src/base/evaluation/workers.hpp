#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "evaluation/objective.hpp"
#include "kbo/warning.hpp"

namespace kbo {

/// An evaluation that has ended, well or not.
struct Reply {
  std::size_t slot = 0;
  /// The named outputs and then the residuals. Empty if it failed.
  std::vector<double> outputs{};
  Failure failure{};
};

/// Evaluations that run outside the caller's thread, one in each of this rank's slots. No call
/// blocks for longer than it is told to, and destruction ends whatever still runs.
class Workers {
 public:
  Workers() = default;
  virtual ~Workers() = default;
  Workers(const Workers&) = delete;
  Workers& operator=(const Workers&) = delete;

  /// Starts an evaluation in a free slot. The point holds legal values of the variables.
  virtual void start(std::size_t slot, Key key, std::span<const double> point) = 0;

  /// Sleeps until an evaluation ends, a signal arrives or the time is up, and appends those that
  /// have ended. Retries happen in here. Throws Error or InputError for what must end the run.
  virtual void wait(double seconds, std::vector<Reply>& replies) = 0;

  /// Says that the slot's answer is no longer needed. It still gets its reply, sooner and without
  /// outputs if its evaluation can be ended. Nothing happens to a slot that has already replied.
  virtual void give_up(std::size_t /*slot*/) {}

  /// Ends all running evaluations at once, without replies.
  virtual void cancel() = 0;

  /// What the user should hear, each given once.
  virtual std::vector<Warning> take_warnings() { return {}; }
};

/// One rank's slots among those of all ranks.
struct SlotRange {
  std::size_t slots = 1;
  /// The number of its first slot among them all.
  std::size_t first_slot = 0;
  std::size_t all_slots = 1;
};

using WorkersMaker = std::function<std::unique_ptr<Workers>(const SlotRange&)>;

}  // namespace kbo
