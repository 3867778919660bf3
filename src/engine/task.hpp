#pragma once

#include <coroutine>
#include <exception>
#include <optional>
#include <utility>

namespace kbo {
namespace task_detail {

template <class T>
struct ReturnValue {
  void return_value(T given) { value.emplace(std::move(given)); }
  T take() { return std::move(*value); }
  std::optional<T> value;
};

template <>
struct ReturnValue<void> {
  void return_void() {}
  void take() {}
};

}  // namespace task_detail

/// The result of a coroutine. The coroutine starts when it is called, and runs until it has to wait
/// for an evaluation. So two tasks run side by side if both are made before either is awaited:
///
///     Task<Results> first = c.evaluate(a);
///     Task<Results> second = c.evaluate(b);
///     const Results of_a = co_await first;
///     const Results of_b = co_await second;
///
/// Whatever a coroutine takes by reference must outlive its task. All tasks share one thread.
template <class T = void>
class [[nodiscard]] Task {
 public:
  struct promise_type : task_detail::ReturnValue<T> {
    struct ResumeWaiter {
      bool await_ready() noexcept { return false; }
      std::coroutine_handle<> await_suspend(std::coroutine_handle<promise_type> own) noexcept {
        return own.promise().waiter;
      }
      void await_resume() noexcept {}
    };

    Task get_return_object() { return Task(Handle::from_promise(*this)); }
    std::suspend_never initial_suspend() noexcept { return {}; }
    ResumeWaiter final_suspend() noexcept { return {}; }
    void unhandled_exception() noexcept { error = std::current_exception(); }

    std::coroutine_handle<> waiter = std::noop_coroutine();
    std::exception_ptr error;
  };

  Task() = default;
  Task(Task&& other) noexcept : handle_(std::exchange(other.handle_, {})) {}
  Task& operator=(Task&& other) noexcept {
    std::swap(handle_, other.handle_);
    return *this;
  }
  ~Task() {
    if (handle_) handle_.destroy();
  }

  /// False for a default task, and after take().
  explicit operator bool() const { return static_cast<bool>(handle_); }
  [[nodiscard]] bool is_done() const { return handle_.done(); }

  /// Once it is done: returns what the coroutine returned, or throws what it threw.
  T take() {
    const Task finished = std::move(*this);
    promise_type& promise = finished.handle_.promise();
    if (promise.error) std::rethrow_exception(promise.error);
    return promise.take();
  }

  auto operator co_await() {
    struct Awaiter {
      [[nodiscard]] bool await_ready() const { return task->is_done(); }
      void await_suspend(std::coroutine_handle<> waiter) {
        task->handle_.promise().waiter = waiter;
      }
      T await_resume() { return task->take(); }
      Task* task;
    };
    return Awaiter{this};
  }

 private:
  using Handle = std::coroutine_handle<promise_type>;

  explicit Task(Handle handle) : handle_(handle) {}

  Handle handle_;
};

}  // namespace kbo
