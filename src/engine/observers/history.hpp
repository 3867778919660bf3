#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace kbo {

/// The state of a run after a step. Values have the objective's own sign.
struct HistoryRow {
  std::int64_t step;
  std::int64_t evaluations;
  std::int64_t particles;
  /// The best value so far.
  double best_value;
  /// The best value in the swarm now.
  double swarm_value;
  /// The particles' root-mean-square distance from the consensus they last moved toward, with the
  /// box scaled to [-1, 1].
  double spread;
};

/// One row for every step, until kCapacity is reached. From then on every second row is dropped
/// whenever it is full, so that memory does not grow with the run's length. The latest step is
/// always present.
struct History {
  static constexpr std::size_t kCapacity = std::size_t{1} << 17;

  void record(const HistoryRow& row) {
    if (!rows.empty() && rows.back().step % every != 0) rows.pop_back();
    if (rows.size() == kCapacity) {
      every *= 2;
      std::erase_if(rows, [this](const HistoryRow& old) { return old.step % every != 0; });
    }
    rows.push_back(row);
  }

  std::vector<HistoryRow> rows;
  std::int64_t every = 1;
};

}  // namespace kbo
