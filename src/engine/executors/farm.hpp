#pragma once

#include <deque>
#include <functional>
#include <list>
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
  struct Point {
    Work* work = nullptr;
    std::size_t lane = 0;
  };

  /// A point from its first start until its answer.
  struct Evaluation : Point {
    /// Whether it is among the first that were dealt.
    bool is_trial = false;
    /// One of its starts has failed, so it gets no further ones.
    bool has_failed = false;
    /// Those that work on it, in the order in which they began.
    std::vector<std::size_t> slots{};
  };
  using Evaluations = std::list<Evaluation>;

  struct Assignment {
    /// Empty if the slot is free, or has been told to give up.
    std::optional<Evaluations::iterator> evaluation{};
    double start = 0.0;
  };

  [[nodiscard]] int rank_of(std::size_t slot) const;
  /// Returns false if it ran out of time, since a fresh folder may be slow to fill.
  bool deal();
  /// Whether copies start before there is any sign that an evaluation is slow.
  [[nodiscard]] bool copies_on_chance() const { return overdue_ && *overdue_ < 1.0; }
  void start_copies();
  void recall_copies();
  void hand_out(Evaluations::iterator evaluation);
  void recall(std::size_t slot);
  void send(const FarmMessage& message);
  /// Returns whether there was any.
  bool collect_messages(double seconds);
  void take(const FarmMessage& message, int sender);
  void take_reply(const FarmMessage& message, int sender);

  Communicator ranks_;
  Mailbox mailbox_;
  WorkerAgent agent_;
  OnFailure on_failure_;
  std::optional<double> overdue_;

  std::deque<Point> queue_;
  /// By the time of their latest starts.
  Evaluations running_;
  std::vector<Assignment> slots_;
  std::vector<std::size_t> free_;
  /// The slots that have been told to give up, and are not yet free.
  std::size_t recalled_ = 0;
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
