#pragma once

#include <cstdint>
#include <vector>

#include "engine/requests.hpp"
#include "kbo/warning.hpp"

namespace kbo {

class Executor;
class Loop;

/// Watches a run from outside: storage, progress, clocks, signals and users' observers. On a farm,
/// only the root's monitors hear more than poll().
class Monitor {
 public:
  Monitor() = default;
  virtual ~Monitor() = default;
  Monitor(const Monitor&) = delete;
  Monitor& operator=(const Monitor&) = delete;

  /// Adds this rank's wishes, near the end of each step and while a farm waits. Must not
  /// communicate.
  virtual void poll(Requests& /*own*/) {}

  /// Called on all ranks after each step. It may add to `agreed`, provided it does so on all ranks,
  /// and may throw only on all ranks.
  virtual void notify(const Loop& /*loop*/, Requests& /*agreed*/) {}

  /// Whether notify() may read the particles, store the run or add a request after this step. If
  /// not, a pipelined swarm may be a step further by then. It must be the same on all ranks.
  [[nodiscard]] virtual bool looks_at(std::int64_t /*step*/) const { return false; }

  /// Like notify(), after each step of a closing method but its last.
  virtual void notify_closing(const Loop& /*loop*/, Requests& /*agreed*/) {}

  /// Called many times a second while workers run in the background.
  virtual void wait(const Loop& /*loop*/, const Executor& /*executor*/) {}

  /// What the user should hear before the run ends. Each rank passes on its own.
  virtual void warn(const Warning& /*warning*/) {}
};

using Monitors = std::vector<Monitor*>;

}  // namespace kbo
