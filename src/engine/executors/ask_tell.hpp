#pragma once

#include <optional>
#include <span>
#include <vector>

#include "engine/executors/executor.hpp"
#include "kbo/settings.hpp"
#include "support/stopwatch.hpp"

namespace kbo {

/// The executor behind ask and tell: the caller takes the points that wait, and comes back with
/// their outputs.
class AskTellExecutor final : public Executor {
 public:
  explicit AskTellExecutor(const Settings& settings)
      : on_failure_(settings.on_failure),
        most_points_(settings.workers ? std::nullopt : settings.particles) {}

  void submit(Work& work) override { waiting_.push_back(&work); }
  void wait() override {}
  void cancel() override { waiting_.clear(); }
  [[nodiscard]] FailureCauses failure_causes() const override { return {Failure().cause}; }

  /// Copies the waiting points one after another, `spacing` numbers apart. Returns their number.
  std::size_t ask(std::size_t spacing, AlignedVector<double>& points);

  /// Takes the outputs of those points, one point after another.
  void tell(std::span<const double> outputs);

 private:
  OnFailure on_failure_;
  /// A caller who names the particles gets no more at a time, however far a search looks ahead.
  std::optional<std::int64_t> most_points_;
  std::vector<Work*> waiting_;
  /// The latest ask() gave this many of them, with `count_` points.
  std::size_t asked_ = 0;
  std::size_t count_ = 0;
  Stopwatch since_ask_;
};

}  // namespace kbo
