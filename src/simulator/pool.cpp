#include "simulator/pool.hpp"

#include <fmt/format.h>
#include <poll.h>

#include <algorithm>
#include <cerrno>
#include <deque>
#include <utility>

#include "kbo/error.hpp"
#include "simulator/shared_files.hpp"
#include "simulator/slot.hpp"
#include "support/stopwatch.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

/// All slots are looked at this often, since a process may end while another holds its output open,
/// and no pipe shows that.
constexpr double kRoundSeconds = 0.1;
/// The time between SIGTERM and SIGKILL. mpirun allows a job one second for all that it has to do.
constexpr double kCancelSeconds = 0.2;
/// How long a streaming program may take to finish once its input has ended.
constexpr double kClosingSeconds = 2.0;

/// Returns false if a signal cut the sleep short.
bool sleep_on(std::vector<pollfd>& pipes, double seconds) {
  const timespec timeout{0, static_cast<long>(std::clamp(seconds, 0.0, kRoundSeconds) * 1e9)};
  return ppoll(pipes.data(), pipes.size(), &timeout, nullptr) >= 0 || errno != EINTR;
}

/// Waits, ignoring what they print, until all have gone or the time is up.
void see_off(std::vector<Child*> children, double seconds) {
  const Stopwatch waited;
  for (std::vector<pollfd> pipes;; pipes.clear()) {
    std::erase_if(children, [](const Child* child) { return child->has_gone(); });
    double pause = seconds - waited.seconds();
    if (children.empty() || pause <= 0.0) return;
    for (const Child* child : children) {
      child->watch(pipes);
      pause = std::min(pause, child->patience());
    }
    sleep_on(pipes, pause);
    for (Child* child : children) {
      child->pump();
      while (child->take_line()) {
      }
    }
  }
}

class Pool : public ProgramWorkers {
 public:
  Pool(std::shared_ptr<const Simulator> simulator, const SlotRange& range)
      : state_(std::move(simulator), range) {
    for (std::size_t slot = 0; slot < range.slots; ++slot) slots_.emplace_back(state_, slot);
  }

  ~Pool() override {
    end_slots(true);
    std::vector<Child*> idle = children(false);
    for (Child* child : idle) child->close_input();
    see_off(idle, is_cancelled_ ? kCancelSeconds : kClosingSeconds);
    end_slots(false);
  }

  void start(std::size_t slot, Key key, std::span<const double> point) override {
    if (!shared_files_ && !state_.simulator->is_isolated) {
      shared_files_.emplace(state_.simulator->home, state_.range,
                            state_.simulator->isolation_advice);
    }
    slots_[slot].start(key, point);
  }

  void wait(double seconds, std::vector<Reply>& replies) override {
    const Stopwatch waited;
    const std::size_t known = replies.size();
    // After a signal nothing is collected, since the same signal may have struck the children.
    while (sleep(seconds - waited.seconds())) {
      advance(replies);
      if (shared_files_) shared_files_->look(replies.size() - known, state_.warnings);
      const bool has_news = replies.size() > known || !state_.warnings.empty();
      if (has_news || waited.seconds() >= seconds) return;
    }
  }

  void give_up(std::size_t slot) override { slots_[slot].give_up(); }

  void inspect(std::map<Key, Inspection>& inspections) override {
    state_.inspections = &inspections;
  }

  void cancel() override {
    is_cancelled_ = true;
    end_slots(true);
  }

  std::vector<Warning> take_warnings() override { return std::exchange(state_.warnings, {}); }

 private:
  /// A busy slot, and the end of its pipes in `pipes_`.
  struct Watched {
    Slot* slot;
    std::size_t end;
    double patience;
  };

  bool sleep(double seconds) {
    pipes_.clear();
    watched_.clear();
    seconds = std::min(seconds, kRoundSeconds - round_.seconds());
    for (Slot& slot : slots_) {
      if (!slot.is_busy()) continue;
      if (const Child* child = slot.child()) child->watch(pipes_);
      watched_.push_back({&slot, pipes_.size(), slot.patience()});
      seconds = std::min(seconds, watched_.back().patience);
    }
    return sleep_on(pipes_, seconds);
  }

  void advance(std::vector<Reply>& replies) {
    const bool is_round = round_.seconds() >= kRoundSeconds;
    if (is_round) round_ = {};
    std::size_t pipe = 0;
    for (const Watched& watched : watched_) {
      bool is_due = is_round || watched.patience < kRoundSeconds;
      for (; pipe < watched.end; ++pipe) is_due |= pipes_[pipe].revents != 0;
      if (!is_due) continue;
      if (auto reply = watched.slot->advance()) replies.push_back(std::move(*reply));
    }
  }

  std::vector<Child*> children(bool of_busy_slots) {
    std::vector<Child*> found;
    for (const Slot& slot : slots_) {
      if (slot.is_busy() == of_busy_slots && slot.child() != nullptr) found.push_back(slot.child());
    }
    return found;
  }

  void end_slots(bool busy_ones) {
    const std::vector<Child*> ending = children(busy_ones);
    for (Child* child : ending) child->terminate();
    see_off(ending, kCancelSeconds);
    for (Slot& slot : slots_) {
      if (slot.is_busy() == busy_ones) slot.clear();
    }
  }

  PoolState state_;
  std::deque<Slot> slots_;
  std::optional<SharedFiles> shared_files_;
  std::vector<pollfd> pipes_;
  std::vector<Watched> watched_;
  Stopwatch round_;
  bool is_cancelled_ = false;
};

}  // namespace

WorkersMaker pool_of(Simulator simulator) {
  return
      [shared = std::make_shared<const Simulator>(std::move(simulator))](const SlotRange& range) {
        if (range.all_slots > 1 && !shared->shared_output.empty()) {
          throw InputError(fmt::format(
              "{} evaluations at a time would all write the one file {}; {}", range.all_slots,
              quoted_path(shared->shared_output),
              shared->is_isolated ? "have the program write it in the folder where it runs"
                                  : "add --isolate to give each a folder of its own"));
        }
        return std::make_unique<Pool>(shared, range);
      };
}

}  // namespace kbo
