#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "engine/observers/result_observer.hpp"
#include "evaluation/objective.hpp"
#include "problem/score.hpp"

namespace kbo {

struct Problem;

/// Watches for signs that the best value might not come again. A slow objective is never asked for
/// a point twice without one of these:
///
/// - A distant point that may have run at the same time had the very same outputs, and no later one
///   had. If two evaluations clash over a file, both get the result of one.
/// - The values right beside the best point, or beside most earlier ones, differ from theirs by far
///   more than any slope between distant points explains.
class RepeatabilityWatch final : public ResultObserver {
 public:
  /// `problem` must outlive this. Points whose keys differ by less than `workers` may run at the
  /// same time, as may those of one batch.
  RepeatabilityWatch(const Problem& problem, std::int64_t workers)
      : problem_(&problem), workers_(workers) {}

  void note(const PendingBatch& batch) override;
  void state(const Fields& fields) override;

  [[nodiscard]] bool doubts(std::span<const double> point) const;
  /// Whether it has doubted any of the best points so far.
  [[nodiscard]] bool has_doubted() const { return has_doubted_; }

 private:
  /// An evaluation that gave a value.
  struct Seen {
    std::vector<double> point;
    /// The first few.
    std::vector<double> outputs;
    Score score;
    Key key = 0;
  };

  void note_point(const Seen& seen, Key first_of_batch);
  /// As a share of the variable's range, or of its size if it has no linear range.
  [[nodiscard]] double distance_from_best(std::span<const double> point, std::size_t k) const;

  const Problem* problem_;
  std::int64_t workers_;
  Seen best_;
  /// The point that shares the best point's outputs; empty if there is none.
  std::vector<double> twin_;
  bool is_plateau_ = false;
  bool has_doubted_ = false;
  /// Slopes from the best point of the time: the steepest to a distant point, and the first to near
  /// ones.
  double steepest_ = 0.0;
  std::vector<double> near_slopes_;
  /// From the present best point.
  double gentlest_near_ = kInfinity;
  double steepest_near_ = 0.0;
};

}  // namespace kbo
