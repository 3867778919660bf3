#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <memory>

#include "parallel/communicator.hpp"

namespace kbo {

/// A few integers to which any rank can add at any time, with no rank set aside to keep them.
///
/// They live in shared memory on the root's machine, so ranks there never wait. Ranks elsewhere
/// send the root a message, which it answers in serve(). One-sided MPI would not spare the root
/// that on TCP, and Debian's Open MPI does not offer it there at all.
class SharedCounters {
 public:
  using Values = std::array<std::int64_t, 3>;

  /// Collective. The counters start at zero. Without `share_memory` all ranks use messages.
  explicit SharedCounters(const Communicator& ranks, bool share_memory = true);
  ~SharedCounters();
  SharedCounters(const SharedCounters&) = delete;
  SharedCounters& operator=(const SharedCounters&) = delete;

  /// Adds to each counter atomically, and returns what they were before.
  Values add(const Values& amounts);
  /// Never waits, and so may be a second out of date on another machine.
  Values peek();
  /// The root calls this often; elsewhere it does nothing.
  void serve();

  /// Collective: serves until all ranks are here, calling `meanwhile` as it waits. The root may
  /// leave at any moment, so by then additions from other machines have no effect.
  void close(const std::function<void()>& meanwhile);

 private:
  struct State;

  std::unique_ptr<State> state_;
};

}  // namespace kbo
