#pragma once

#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "engine/executors/executor.hpp"
#include "engine/executors/farmhand.hpp"
#include "engine/observers/coincidences.hpp"
#include "engine/observers/doubts.hpp"
#include "kbo/settings.hpp"

namespace kbo {

class Scorer;

/// What a farm's workers are doing, since this launch began.
struct Activity {
  std::int64_t slots = 0;
  std::int64_t running = 0;
  std::int64_t done = 0;
  std::int64_t failed = 0;
  double busy_share = 0.0;
  double mean_seconds = 0.0;
  double longest_seconds = 0.0;
  /// The evaluation that has been running longest.
  Key oldest_key = 0;
  double oldest_seconds = 0.0;
};

/// The root deals single points, in the order of their keys, to whichever worker on any rank is
/// free. The other ranks serve() meanwhile. No rank spins while it waits.
class Farm final : public Executor {
 public:
  /// Collective. `slots` evaluations run at once, spread evenly over the ranks. `problem` must
  /// outlive the farm.
  Farm(const Problem& problem, std::size_t slots, OnFailure on_failure, const Communicator& ranks);

  /// `wants_stop` tells whether this rank has been asked to end the job. Failures from then on are
  /// not recorded, since the same signal may be their cause.
  void watch(std::function<bool()> wants_stop) { hand_.watch(std::move(wants_stop)); }

  /// On the other ranks: evaluates until the root calls cancel().
  void serve() { hand_.serve(mailbox_); }

  // The rest is for the root.

  /// Before the first submit. `scorer` must outlive the farm's work.
  void score_with(const Scorer& scorer) { scorer_ = &scorer; }
  /// Tells it that the objective has answered before, so that it never gives up on it.
  void trust() { trials_left_ = 0; }

  void submit(Work& work) override;
  void wait() override;
  [[nodiscard]] std::string failure_cause() const override { return failure_cause_; }

  /// With nothing else under way: a point's outputs, of which it keeps no account. They are empty
  /// if the evaluation failed, and absent if the farm is dismissed or `gives_up` says so first.
  std::optional<std::vector<double>> evaluate_alone(const std::vector<double>& point,
                                                    const std::function<bool()>& gives_up);

  /// Ends what still runs, and lets the other ranks go. Further calls do nothing.
  void cancel() override;

  /// Whether another rank was asked to end the job.
  [[nodiscard]] bool is_asked_to_stop() const { return is_asked_to_stop_; }
  [[nodiscard]] Activity activity() const;
  [[nodiscard]] const Doubts& doubts() const { return doubts_; }
  std::vector<Warning> take_warnings() { return std::exchange(warnings_, {}); }

 private:
  struct Task {
    Work* work = nullptr;
    std::size_t lane = 0;
    /// Whether it is among the first that were dealt.
    bool is_trial = false;
    double start = 0.0;
  };

  [[nodiscard]] int rank_of(std::size_t slot) const;
  /// Returns false if it ran out of time, since a fresh folder may be slow to fill.
  bool deal();
  void hand_out(const Note& task);
  /// Returns whether there was any.
  bool collect_notes(double seconds);
  void take(const Note& note, int sender);
  void take_reply(const Note& note, int sender);
  void examine(const Task& task, const std::vector<double>& outputs);

  Communicator ranks_;
  Mailbox mailbox_;
  Farmhand hand_;
  OnFailure on_failure_;

  std::deque<Task> queue_;
  std::vector<Task> slots_;
  std::vector<std::size_t> free_;
  std::vector<Note> notes_;
  Patience patience_;

  std::size_t dealt_ = 0;
  std::size_t trials_left_;
  Stopwatch clock_;
  double busy_seconds_ = 0.0;
  Activity totals_;
  std::string failure_cause_;
  std::vector<Warning> warnings_;
  const Scorer* scorer_ = nullptr;
  Coincidences coincidences_;
  Doubts doubts_;
  Doubts::Seen latest_;
  /// The reply to evaluate_alone().
  std::optional<std::vector<double>> lone_outputs_;
  bool is_asked_to_stop_ = false;
  std::optional<double> dismissed_at_;
  int present_;
};

}  // namespace kbo
