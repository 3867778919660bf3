#pragma once

#include <string>
#include <utility>

#include "engine/executors/executor.hpp"
#include "kbo/settings.hpp"
#include "parallel/fault.hpp"

namespace kbo {

/// Calls an objective on this thread, while the points are still in L1.
class Inline {
 public:
  /// `objective` and `fault` must outlive this.
  Inline(Objective& objective, OnFailure on_failure, int rank, Fault& fault)
      : objective_(&objective),
        on_failure_(on_failure),
        rank_(rank),
        fault_(&fault),
        explains_failures_(objective.may_be_slow() || on_failure == OnFailure::abort) {}

  void keep_ledger(Ledger* ledger) { ledger_ = ledger; }
  /// How many evaluations to time before the next take_timing().
  void time_up_to(std::int64_t evaluations) { most_timed_ = evaluations; }

  /// An exception waits in the fault, and from then on all points fail.
  void evaluate(const Block& points, const Block& outputs, Keys keys);

  Timing take_timing() { return std::exchange(timing_, {}); }
  [[nodiscard]] const FailureCauses& failure_causes() const { return causes_; }

 private:
  void call(const Block& points, const Block& outputs, Keys keys);
  void call_and_time(const Block& points, const Block& outputs, Keys keys);
  void call_one_by_one(const Block& points, const Block& outputs, Keys keys);

  Objective* objective_;
  OnFailure on_failure_;
  int rank_;
  Fault* fault_;
  /// Looking for a failure's cause would slow the cheapest objectives down.
  bool explains_failures_;
  Ledger* ledger_ = nullptr;
  std::int64_t most_timed_ = 0;
  Timing timing_;
  /// Whether the latest evaluations took long enough to note each the moment it ends.
  bool is_slow_ = true;
  FailureCauses causes_;
  AlignedVector<double> single_;
};

}  // namespace kbo
