#include "parallel/fault.hpp"

#include <new>

#include "kbo/error.hpp"

namespace kbo {
namespace {

void (*fault_alarm)(const std::exception_ptr&) = nullptr;

}  // namespace

void Fault::set_alarm(void (*alarm)(const std::exception_ptr&)) { fault_alarm = alarm; }

void Fault::keep(const std::exception_ptr& exception) noexcept {
  exception_ = exception;
  if (fault_alarm != nullptr) fault_alarm(exception);
}

void Fault::raise(const Communicator& ranks, int faulty_rank) const {
  const bool is_ours = ranks.rank() == faulty_rank;
  const FaultDescription own = is_ours ? describe(exception_) : FaultDescription{"", false};
  const std::string message = ranks.broadcast(own.message, faulty_rank);
  const bool is_bad_input = ranks.broadcast(own.is_bad_input, faulty_rank);
  if (fault_alarm != nullptr) fault_alarm(nullptr);
  if (is_ours) std::rethrow_exception(exception_);
  if (is_bad_input) throw InputError(message);
  throw Error(message);
}

void Fault::raise_if_any(const Communicator& ranks) const {
  const auto faulty_rank = static_cast<int>(ranks.minimum(occurred() ? ranks.rank() : kNone));
  if (faulty_rank != kNone) raise(ranks, faulty_rank);
}

void together(const Communicator& ranks, const std::function<void()>& action) {
  Fault fault;
  fault.guard(action);
  fault.raise_if_any(ranks);
}

void on_root(const Communicator& ranks, const std::function<void()>& action) {
  together(ranks, [&] {
    if (ranks.is_root()) action();
  });
}

FaultDescription describe(const std::exception_ptr& exception) {
  try {
    std::rethrow_exception(exception);
  } catch (const InputError& error) {
    return {error.what(), true};
  } catch (const std::bad_alloc&) {
    return {"out of memory", false};
  } catch (const std::exception& error) {
    return {error.what(), false};
  } catch (...) {
    return {"an exception that is not a std::exception was thrown", false};
  }
}

}  // namespace kbo
