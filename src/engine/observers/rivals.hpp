#pragma once

#include <cstdint>
#include <vector>

#include "engine/observers/result_observer.hpp"
#include "engine/setup.hpp"
#include "engine/tally.hpp"
#include "linalg/dense.hpp"

namespace kbo {

/// Remembers a few places, well apart, at which the search came close to its best value.
class RivalWatch final : public ResultObserver {
 public:
  /// The best point of a place.
  struct Rival : Incumbent {
    /// In the search's coordinates.
    Vector x{};
    /// When the place was first reached. Those reached by the descent from the guess come first.
    Key order = 0;
  };

  /// Takes the search's setup.
  explicit RivalWatch(Setup setup) : setup_(std::move(setup)) {}

  void note(const PendingBatch& batch) override;
  void state(const Fields& fields) override;

  /// By their order. They are all feasible.
  [[nodiscard]] std::vector<Rival> rivals() const;
  [[nodiscard]] bool has_several() const { return rivals_.size() > 1; }
  /// By how much values differ.
  [[nodiscard]] double spread() const { return typical_ - best_; }
  /// Whether two points differ in a discrete coordinate, or by 1% of another's size.
  [[nodiscard]] bool are_apart(ConstRow a, ConstRow b) const;

 private:
  void offer(const PendingBatch& batch, std::size_t lane, Key order);
  void lower_ceiling(double best);

  Setup setup_;
  std::vector<Rival> rivals_;
  /// The method that heard the first batch.
  std::int64_t opener_ = -1;
  /// The highest of the first few values, which shows how much values differ.
  double typical_ = -kInfinity;
  std::int64_t values_seen_ = 0;
  double best_ = kInfinity;
  /// No rival is above it.
  double ceiling_ = kInfinity;
  Vector x_;
};

}  // namespace kbo
