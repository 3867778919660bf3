#pragma once

#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "engine/executors/executor.hpp"
#include "engine/executors/worker_agent.hpp"
#include "engine/observers/cross_talk.hpp"
#include "engine/observers/first_failures.hpp"
#include "engine/scorer.hpp"
#include "kbo/settings.hpp"
#include "problem/problem.hpp"

namespace kbo {

/// The root deals single points, in the order of their keys, to whichever worker on any rank is
/// free. The other ranks serve() meanwhile. No rank spins while it waits.
class Farm final : public Executor {
 public:
  /// Collective. `slots` evaluations run at once, spread evenly over the ranks. `problem` must
  /// outlive the farm.
  Farm(const Problem& problem, const Settings& settings, std::size_t slots,
       const Communicator& ranks);

  [[nodiscard]] bool is_managed_by_root() const override { return true; }
  void watch(const std::function<bool()>& wants_stop) override { agent_.watch(wants_stop); }
  void serve() override { agent_.serve(mailbox_); }

  // The rest is for the root.

  void submit(Work& work) override;
  void wait() override;
  /// Ends what still runs, and lets the other ranks go. Further calls do nothing.
  void cancel() override;

  void trust() override { trials_left_ = 0; }
  [[nodiscard]] bool is_asked_to_stop() const override {
    return is_asked_to_stop_ || agent_.wants_stop();
  }
  [[nodiscard]] std::optional<Activity> activity() const override;
  [[nodiscard]] FailureCauses failure_causes() const override { return causes_; }
  std::vector<Warning> take_warnings() override { return std::exchange(warnings_, {}); }

 private:
  struct Assigned {
    Work* work = nullptr;
    std::size_t lane = 0;
    /// Whether it is among the first that were dealt.
    bool is_trial = false;
    double start = 0.0;
    /// Another slot has, or had, the same point. Once that has answered, `work` is null.
    std::optional<std::size_t> twin{};
  };

  [[nodiscard]] int rank_of(std::size_t slot) const;
  /// Returns false if it ran out of time, since a fresh folder may be slow to fill.
  bool deal();
  void restart_overdue();
  void hand_out(const Assigned& task);
  /// Returns whether there was any.
  bool collect_messages(double seconds);
  void take(const FarmMessage& message, int sender);
  void take_reply(const FarmMessage& message, int sender);

  Communicator ranks_;
  Mailbox mailbox_;
  WorkerAgent agent_;
  OnFailure on_failure_;
  std::optional<double> overdue_;

  std::deque<Assigned> queue_;
  std::vector<Assigned> slots_;
  std::vector<std::size_t> free_;
  std::vector<FarmMessage> messages_;
  PollingBackoff backoff_;

  std::size_t dealt_ = 0;
  std::size_t trials_left_;
  Stopwatch clock_;
  double busy_seconds_ = 0.0;
  double squared_seconds_ = 0.0;
  Activity totals_;
  FailureCauses causes_;
  std::vector<Warning> warnings_;
  Scorer scorer_;
  CrossTalkWatch cross_talk_;
  FirstFailuresWatch first_failures_;
  std::vector<double> point_;
  bool is_asked_to_stop_ = false;
  std::optional<double> shut_down_at_;
  int present_;
};

}  // namespace kbo
