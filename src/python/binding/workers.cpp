#include "python/binding/workers.hpp"

#include <nanobind/stl/string.h>

#include <algorithm>
#include <map>

#include "evaluation/evaluation_seed.hpp"

namespace kbo::python {
namespace {

class PythonWorkers final : public Workers {
 public:
  PythonWorkers(nb::handle transport, AttemptLimits limits, NoiseSeed seed, Interpreter& python)
      : transport_(transport), limits_(limits), seed_(seed), python_(&python) {}

  void start(std::size_t slot, Key key, std::span<const double> point) override {
    Running& running = running_[slot] = {{point.begin(), point.end()}, Attempts(limits_)};
    if (seed_) running.point.push_back(evaluation_seed(*seed_, key));
    python_->call([&] { send(slot); });
  }

  void wait(double seconds, std::vector<Reply>& replies) override {
    for (const auto& [slot, running] : running_) {
      seconds = std::min(seconds, running.attempts.seconds_left());
    }
    python_->call([&] {
      for (const nb::handle event : transport_.attr("collect")(std::max(seconds, 0.0))) {
        hear(nb::cast<std::size_t>(event[0]), event[1], replies);
      }
      for (const std::size_t slot : overdue_slots()) {
        transport_.attr("abandon")(slot);
        end_attempt({slot, {}, running_.at(slot).attempts.timeout("the function")}, replies);
      }
    });
  }

  void cancel() override {
    running_.clear();
    python_->call([&] { transport_.attr("cancel")(); });
  }

 private:
  struct Running {
    std::vector<double> point;
    Attempts attempts;
  };

  void send(std::size_t slot) {
    Running& running = running_.at(slot);
    const bool has_begun = nb::cast<bool>(transport_.attr("send")(slot, bytes_of(running.point)));
    if (has_begun) running.attempts.start_clock();
  }

  /// See Event in _workers.py.
  void hear(std::size_t slot, const nb::object& news, std::vector<Reply>& replies) {
    if (news.is_none()) return running_.at(slot).attempts.start_clock();
    if (nb::isinstance<nb::str>(news)) {
      return end_attempt({slot, {}, {nb::cast<std::string>(news), true}}, replies);
    }
    const auto bytes = nb::cast<nb::bytes>(news);
    const std::span<const double> outputs = numbers_in(bytes);
    end_attempt({slot, {outputs.begin(), outputs.end()}}, replies);
  }

  [[nodiscard]] std::vector<std::size_t> overdue_slots() const {
    std::vector<std::size_t> slots;
    for (const auto& [slot, running] : running_) {
      if (running.attempts.seconds_left() <= 0.0) slots.push_back(slot);
    }
    return slots;
  }

  void end_attempt(Reply reply, std::vector<Reply>& replies) {
    if (running_.at(reply.slot).attempts.should_retry(reply.outputs)) return send(reply.slot);
    running_.erase(reply.slot);
    replies.push_back(std::move(reply));
  }

  nb::handle transport_;
  AttemptLimits limits_;
  NoiseSeed seed_;
  Interpreter* python_;
  /// By slot.
  std::map<std::size_t, Running> running_;
};

}  // namespace

WorkersMaker workers_on(nb::handle transport, AttemptLimits limits, NoiseSeed seed,
                        Interpreter& python) {
  return [=, &python](const SlotRange& range) {
    python.call([&] { transport.attr("prepare")(range.slots); });
    return std::make_unique<PythonWorkers>(transport, limits, seed, python);
  };
}

}  // namespace kbo::python
