#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "evaluation/workers.hpp"
#include "parallel/mailbox.hpp"
#include "support/stopwatch.hpp"

namespace kbo {

/// A rank looks at its signals, its clock and its running evaluations at least this often.
inline constexpr double kLongestFarmWait = 0.05;

/// What passes between a farm's root and its ranks.
struct FarmMessage {
  enum class Kind : std::int64_t {
    // To a rank.
    task,
    recall,
    shutdown,
    // To the root.
    reply,
    warning,
    stop,
    bad_input,
    error,
    shutdown_done,
  };

  struct Head {
    Kind kind = Kind::task;
    /// Among all of the farm's.
    std::size_t slot = 0;
    Key key = 0;
    double seconds = 0.0;
    std::int64_t is_crash = 0;
    std::int64_t is_timeout = 0;
  };

  [[nodiscard]] std::string bytes() const;
  static FarmMessage from(const std::string& bytes);

  Head head{};
  /// A task's point, or a reply's outputs.
  std::vector<double> numbers{};
  /// A failure's cause, an error's message, or a warning's kind and text on a line each.
  std::string text{};
};

/// How long to sleep between looks into a mailbox, which cannot wake a sleeper: briefly just after
/// news, and never for more than a small part of an evaluation.
class PollingBackoff {
 public:
  void note_news() { quiet_ = {}; }
  void note_evaluation(double seconds);
  [[nodiscard]] double seconds() const;

 private:
  Stopwatch quiet_;
  double usual_seconds_ = 0.0;
  bool has_evaluation_ = false;
};

/// One rank's workers in a farm.
class WorkerAgent {
 public:
  WorkerAgent(const WorkersMaker& make_workers, const SlotRange& range);

  void watch(std::function<bool()> wants_stop) { wants_stop_ = std::move(wants_stop); }
  [[nodiscard]] bool wants_stop() const { return wants_stop_(); }

  /// Starts a task, or gives one up.
  void obey(const FarmMessage& order);
  /// Waits at most this long for news, and appends them.
  void wait(double seconds, std::vector<FarmMessage>& messages);
  /// Ends what still runs, and appends any last warnings.
  void cancel(std::vector<FarmMessage>& messages);

  /// Does the root's tasks until the root shuts it down.
  void serve(Mailbox& mailbox);

 private:
  void pass_on_warnings(std::vector<FarmMessage>& messages);

  SlotRange range_;
  /// Null on a rank without slots.
  std::unique_ptr<Workers> workers_;
  std::function<bool()> wants_stop_ = [] { return false; };
  std::vector<Stopwatch> clocks_;
  std::size_t running_ = 0;
  std::vector<Reply> replies_;
};

}  // namespace kbo
