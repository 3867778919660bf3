#include "engine/executors/worker_agent.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <ctime>
#include <deque>
#include <utility>

#include "evaluation/attempts.hpp"
#include "parallel/fault.hpp"

namespace kbo {
namespace {

/// A signal ends it early.
void sleep_briefly(double seconds) {
  const timespec pause{0, static_cast<long>(1e9 * seconds)};
  nanosleep(&pause, nullptr);
}

}  // namespace

std::string FarmMessage::bytes() const {
  const std::size_t count = numbers.size();
  std::string all(reinterpret_cast<const char*>(&head), sizeof head);
  all.append(reinterpret_cast<const char*>(&count), sizeof count);
  if (count > 0) all.append(reinterpret_cast<const char*>(numbers.data()), count * sizeof(double));
  return all + text;
}

FarmMessage FarmMessage::from(const std::string& bytes) {
  FarmMessage message;
  std::size_t count = 0;
  const char* next = bytes.data();
  const auto take = [&next](void* to, std::size_t size) {
    if (size > 0) std::memcpy(to, next, size);
    next += size;
  };
  take(&message.head, sizeof message.head);
  take(&count, sizeof count);
  message.numbers.resize(count);
  take(message.numbers.data(), count * sizeof(double));
  message.text.assign(next, bytes.data() + bytes.size());
  return message;
}

void PollingBackoff::note_evaluation(double seconds) {
  usual_seconds_ = has_evaluation_ ? std::lerp(usual_seconds_, seconds, 0.1) : seconds;
  has_evaluation_ = true;
}

double PollingBackoff::seconds() const {
  constexpr double kShortest = 5e-5;
  constexpr double kShareOfQuiet = 0.25;
  constexpr double kShareOfEvaluation = 0.01;
  // Each look costs some ten microseconds, which sets the lower end.
  const double quiet = quiet_.seconds();
  const double longest =
      std::clamp(kShareOfEvaluation * std::max(usual_seconds_, quiet), 1e-3, 0.02);
  return std::clamp(kShareOfQuiet * quiet, kShortest, longest);
}

WorkerAgent::WorkerAgent(const WorkersMaker& make_workers, const SlotRange& range)
    : range_(range),
      workers_(range.slots > 0 ? make_workers(range) : nullptr),
      clocks_(range.slots) {}

void WorkerAgent::obey(const FarmMessage& order) {
  const std::size_t slot = order.head.slot - range_.first_slot;
  if (order.head.kind == FarmMessage::Kind::recall) return workers_->give_up(slot);
  clocks_[slot] = {};
  ++running_;
  workers_->start(slot, order.head.key, order.numbers);
}

void WorkerAgent::wait(double seconds, std::vector<FarmMessage>& messages) {
  if (running_ == 0) return seconds > 0.0 ? sleep_briefly(seconds) : void();
  replies_.clear();
  workers_->wait(seconds, replies_);
  pass_on_warnings(messages);
  for (Reply& reply : replies_) {
    --running_;
    const bool has_failed = is_failed(reply.outputs);
    if (has_failed && wants_stop_()) continue;
    const Failure& failure = reply.failure;
    messages.push_back({{.kind = FarmMessage::Kind::reply,
                         .slot = range_.first_slot + reply.slot,
                         .seconds = clocks_[reply.slot].seconds(),
                         .is_crash = has_failed && failure.is_crash ? 1 : 0,
                         .is_timeout = has_failed && failure.is_timeout ? 1 : 0},
                        std::move(reply.outputs),
                        has_failed ? failure.cause : ""});
  }
}

void WorkerAgent::pass_on_warnings(std::vector<FarmMessage>& messages) {
  for (const Warning& warning : workers_->take_warnings()) {
    messages.push_back(
        {.head = {FarmMessage::Kind::warning}, .text = warning.kind + "\n" + warning.text});
  }
}

void WorkerAgent::cancel(std::vector<FarmMessage>& messages) {
  if (!workers_) return;
  if (std::exchange(running_, 0) > 0) workers_->cancel();
  pass_on_warnings(messages);
}

void WorkerAgent::serve(Mailbox& mailbox) {
  PollingBackoff backoff;
  std::vector<FarmMessage> messages;
  std::deque<FarmMessage> orders;
  bool is_shut_down = false;
  // After a stop or an error it only waits to be shut down.
  bool has_quit = false;
  while (!is_shut_down) {
    try {
      while (const std::optional<Letter> letter = mailbox.receive()) {
        const FarmMessage message = FarmMessage::from(letter->bytes);
        backoff.note_news();
        is_shut_down = message.head.kind == FarmMessage::Kind::shutdown;
        if (is_shut_down) break;
        if (!has_quit) orders.push_back(message);
      }
      // A fresh folder may be slow to fill.
      for (const Stopwatch starting; !orders.empty() && !has_quit && !is_shut_down &&
                                     starting.seconds() < kLongestFarmWait;) {
        obey(orders.front());
        orders.pop_front();
      }
      if (has_quit) orders.clear();
      // With all slots busy, only a shutdown or a recall can come.
      constexpr double kFullWait = 0.02;
      const bool is_full = running_ == range_.slots && mailbox.is_flushed();
      wait(is_shut_down || !orders.empty() ? 0.0
           : is_full                       ? kFullWait
                                           : backoff.seconds(),
           messages);
      if (!has_quit && wants_stop_()) {
        has_quit = true;
        messages.push_back({{FarmMessage::Kind::stop}});
      }
    } catch (...) {
      const FaultDescription fault = describe(std::current_exception());
      has_quit = true;
      messages.push_back(
          {.head = {fault.is_bad_input ? FarmMessage::Kind::bad_input : FarmMessage::Kind::error},
           .text = fault.message});
    }
    for (const FarmMessage& message : messages) {
      if (message.head.kind == FarmMessage::Kind::reply)
        backoff.note_evaluation(message.head.seconds);
      mailbox.send(0, message.bytes());
      backoff.note_news();
    }
    messages.clear();
    if (has_quit || is_shut_down) cancel(messages);
  }
  messages.push_back({{FarmMessage::Kind::shutdown_done}});
  for (const FarmMessage& message : messages) mailbox.send(0, message.bytes());
  while (!mailbox.is_flushed()) sleep_briefly(backoff.seconds());
}

}  // namespace kbo
