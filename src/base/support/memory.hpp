#pragma once

namespace kbo {

struct MemoryLimits {
  /// Bytes for all processes of this job on this machine: its memory, or a control group's limit.
  double machine;
  /// Bytes for this process (`ulimit -v` and `-d`).
  double process;
};

MemoryLimits memory_limits();

}  // namespace kbo
