#pragma once

#include <optional>

#include "kbo/summary.hpp"

namespace kbo {

/// What some rank wants of all ranks. Requests ride in a step's first collective, so that all act
/// on them after the same step.
struct Requests {
  bool checkpoint = false;
  bool interrupt = false;
  bool out_of_time = false;
  bool observer_stop = false;

  void merge(const Requests& other) {
    checkpoint |= other.checkpoint;
    interrupt |= other.interrupt;
    out_of_time |= other.out_of_time;
    observer_stop |= other.observer_stop;
  }

  [[nodiscard]] std::optional<StopReason> reason_to_stop() const {
    if (observer_stop) return StopReason::observer;
    if (interrupt) return StopReason::interrupted;
    if (out_of_time) return StopReason::time_limit;
    return std::nullopt;
  }
};

}  // namespace kbo
