#pragma once

#include <exception>
#include <functional>
#include <limits>
#include <string>

#include "parallel/communicator.hpp"

namespace kbo {

/// Holds one rank's exception until all ranks can throw together, so that none is left waiting in
/// a collective.
class Fault {
 public:
  /// Stands for "no rank" in a search for the lowest faulty one.
  static constexpr int kNone = std::numeric_limits<int>::max();

  /// Runs `action` unless an earlier one has thrown, and keeps what it throws.
  template <class Action>
  void guard(Action&& action) noexcept {
    if (exception_) return;
    try {
      action();
    } catch (...) {
      keep(std::current_exception());
    }
  }

  [[nodiscard]] bool occurred() const { return exception_ != nullptr; }

  /// Collective. `faulty_rank` rethrows its own exception, and the others throw InputError or
  /// Error with its message.
  [[noreturn]] void raise(const Communicator& ranks, int faulty_rank) const;

  /// Collective: raises the lowest rank's fault, if any rank has one.
  void raise_if_any(const Communicator& ranks) const;

  /// Sets what to call the moment a fault is kept, and with null once all ranks know of it. A
  /// program uses this to end a job whose other ranks are deep in a slow evaluation.
  static void set_alarm(void (*alarm)(const std::exception_ptr&));

 private:
  void keep(const std::exception_ptr& exception) noexcept;

  std::exception_ptr exception_;
};

/// Collective: runs `action`, which must not communicate, and throws on all ranks if it throws on
/// any.
void together(const Communicator& ranks, const std::function<void()>& action);

/// Like together, with only the root running `action`.
void on_root(const Communicator& ranks, const std::function<void()>& action);

struct FaultDescription {
  std::string message;
  bool is_bad_input;
};

FaultDescription describe(const std::exception_ptr& exception);

}  // namespace kbo
