#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <utility>

#include "problem/score.hpp"
#include "simd/block.hpp"

namespace kbo {

struct PendingBatch;

/// Keeps a batch's memory from being used again. It counts references without atomics.
class BatchRef {
 public:
  BatchRef() = default;
  explicit BatchRef(PendingBatch* batch);
  BatchRef(const BatchRef& other) : BatchRef(other.batch_) {}
  BatchRef(BatchRef&& other) noexcept : batch_(std::exchange(other.batch_, nullptr)) {}
  BatchRef& operator=(BatchRef other) noexcept {
    std::swap(batch_, other.batch_);
    return *this;
  }
  ~BatchRef() {
    if (batch_ != nullptr) release();
  }

  PendingBatch& operator*() const { return *batch_; }
  PendingBatch* operator->() const { return batch_; }

 private:
  void release();

  PendingBatch* batch_ = nullptr;
};

/// What a method wants to know of its points.
enum class Need : std::uint8_t {
  /// Their scores, constraints and named outputs.
  scores,
  /// Their residuals too.
  residuals,
  /// Their scores from a new call, even if the cache has them. They do not become the run's best.
  repeat,
};

/// What became of a batch of points, with a lane for each. The numbers stay valid for as long as
/// any copy of the results lives.
struct Results {
  enum class Status : std::uint8_t {
    ok,
    failed,
    /// A constraint on the variables alone kept the point from the objective.
    screened,
  };

  [[nodiscard]] std::size_t size() const { return points.count; }

  [[nodiscard]] Score score(std::size_t lane) const {
    if (violations != nullptr) return {energies[lane], violations[lane]};
    return {energies[lane], energies[lane] < kInfinity ? 0.0 : kInfinity};
  }

  [[nodiscard]] Status status(std::size_t lane) const {
    const Score own = score(lane);
    if (own.has_value()) return Status::ok;
    return own.violation < kInfinity ? Status::screened : Status::failed;
  }

  /// Whether the point was still under way; see Context::evaluate_most(). It then has no value.
  [[nodiscard]] bool is_late(std::size_t lane) const { return late != nullptr && late[lane] != 0; }

  /// The first lane with the best score.
  [[nodiscard]] std::size_t best_lane() const {
    if (violations == nullptr) {
      return static_cast<std::size_t>(std::min_element(energies, energies + size()) - energies);
    }
    std::size_t best = 0;
    for (std::size_t lane = 1; lane < size(); ++lane) {
      if (score(lane) < score(best)) best = lane;
    }
    return best;
  }

  /// In the method's coordinates.
  Block points{};
  /// The same as legal values of all variables.
  Block values{};
  /// The values to minimise: an aligned row, with +inf in the padding and where there is no value.
  double* energies = nullptr;
  /// Null if the problem has no constraints.
  const double* violations = nullptr;
  /// Rows as in GoalShape. Where a point has no value, only its free inequalities are known.
  Block constraints{};
  /// Has rows only with Need::residuals. Unknown where a point has no value.
  Block residuals{};
  /// Likewise: a fit's rows before any loss, and without its priors; see ErrorModel.
  Block misfits{};
  /// The objective's named outputs. It has no rows if the value is the only one.
  Block outputs{};
  /// Null if no point is late.
  const std::uint8_t* late = nullptr;

  BatchRef owner{};
};

}  // namespace kbo
