#pragma once

#include <optional>
#include <string>
#include <vector>

#include "cli/command.hpp"
#include "cli/progress.hpp"
#include "engine/observers/monitor.hpp"
#include "engine/tally.hpp"
#include "kbo/settings.hpp"

namespace kbo {

/// How much of its nearest limit a run has spent; empty if it has none.
std::optional<double> share_of_limits(const Settings& settings, std::int64_t step,
                                      std::int64_t evaluations, double seconds);

/// Passes signals on to a run, and shows its progress and its warnings.
class Console : public Monitor {
 public:
  /// Both must outlive the console.
  Console(const Call& call, const Settings& settings)
      : call_(&call), settings_(&settings), progress_(call.talks()) {}

  void poll(Requests& own) override;
  void notify(const Loop& loop, Requests& agreed) override;
  void wait(const Loop& loop, const Executor& executor) override;
  void warn(const Warning& warning) override;

  /// Before the result is printed.
  void finish() { progress_.clear(); }
  [[nodiscard]] const std::vector<Warning>& said() const { return said_; }

 private:
  void show(std::int64_t step, std::int64_t evaluations, std::string_view text);
  void mention_straggler(const Executor& executor);

  const Call* call_;
  const Settings* settings_;
  Progress progress_;
  std::vector<Warning> said_;

  /// From before the farm's first evaluation, once there is a farm.
  std::optional<EvaluationCount> earlier_;
  Stopwatch since_look_;
  /// The next evaluation to be mentioned must have run at least this long.
  double straggler_seconds_ = 0.0;
};

}  // namespace kbo
