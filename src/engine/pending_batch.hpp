#pragma once

#include <algorithm>
#include <coroutine>
#include <cstdint>
#include <vector>

#include "engine/cache.hpp"
#include "engine/executors/executor.hpp"
#include "engine/results.hpp"

namespace kbo {

class Context;

/// Where a point's outputs come from.
enum class ResultSource : std::uint8_t {
  called,
  /// A call under the same key, before a resume. It counts.
  replayed,
  /// The same point under another key. It costs nothing.
  cached,
  /// A free inequality keeps it from the objective.
  screened,
  /// It lies beyond the budget, or its evaluation was abandoned.
  cut,
};

/// A batch from the moment that a method asks for it until no one holds its results.
struct PendingBatch {
  [[nodiscard]] ResultSource source(std::size_t lane) const {
    return sources.empty() ? ResultSource::called : sources[lane];
  }
  [[nodiscard]] bool is_counted(std::size_t lane) const {
    return source(lane) <= ResultSource::replayed;
  }
  [[nodiscard]] Key key(std::size_t lane) const { return first + static_cast<Key>(lane); }

  /// Memory for points that the method does not keep itself. What earlier batches have left in the
  /// padding is finite, as kernels need.
  Block hold_points(std::size_t dim, std::size_t count) {
    const std::size_t stride = round_up(count, kLaneGroup);
    own_points.resize(std::max(own_points.size(), dim * stride));
    return {own_points.data(), dim, count, stride};
  }

  Results results{};
  Need need = Need::scores;
  Key first = 0;
  /// Its points as legal values, and all the outputs that the objective gives for them.
  Block values{};
  Block outputs{};
  /// By lane; empty if all are called.
  std::vector<ResultSource> sources{};
  /// Some point has no outputs, so the method never gets the results.
  bool is_cut = false;
  /// All ranks have this same batch.
  bool is_shared = true;

  /// The method whose progress it counts toward; null for a swarm's cell.
  Context* context = nullptr;
  /// The id of the method that asked for it.
  std::int64_t asker = 0;
  /// It is a piece of a larger batch, so only the methods above `context` take note of it.
  bool is_piece = false;
  bool is_heard = false;
  std::coroutine_handle<> waiter{};
  /// The share of its evaluations that the method need not wait for, and how many of its first
  /// lanes are never among those.
  double spared = 0.0;
  std::size_t needed = 0;
  /// What the method gets if it goes on without them. The batch is heard then, but stays in the
  /// queue until it can be counted as a whole.
  Results early_results{};

  // The rest is the evaluator's.
  Work work{};
  double* violations = nullptr;
  std::vector<EvaluationCache::Place> places{};
  std::vector<Key> called_keys{};
  std::vector<std::uint8_t> late{};
  std::int64_t new_points = 0;
  AlignedVector<double> own_points{};
  AlignedVector<double> numbers{};
  AlignedVector<double> called_numbers{};
  int references = 0;
  std::vector<PendingBatch*>* spare = nullptr;
};

/// Copies `count` lanes of each row that `to` has.
inline void copy_lanes(const Block& from, std::size_t from_lane, const Block& to,
                       std::size_t to_lane, std::size_t count = 1) {
  for (std::size_t k = 0; k < to.dim; ++k) {
    std::copy_n(from.row(k) + from_lane, count, to.row(k) + to_lane);
  }
}

/// Awaits the moment that the loop hears a batch.
class Hearing {
 public:
  explicit Hearing(PendingBatch& batch) : batch_(&batch) {}
  Hearing(const Hearing&) = delete;
  Hearing& operator=(const Hearing&) = delete;
  ~Hearing() { batch_->waiter = {}; }

  [[nodiscard]] bool await_ready() const { return batch_->is_heard; }
  void await_suspend(std::coroutine_handle<> waiter) { batch_->waiter = waiter; }
  void await_resume() {}

 private:
  PendingBatch* batch_;
};

}  // namespace kbo
