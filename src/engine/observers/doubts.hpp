#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "problem/score.hpp"

namespace kbo {

struct Problem;

/// Watches evaluations as they end for signs that the best value might not come again. A slow
/// objective is never asked for a point twice without one:
///
/// - A distant point that ran at the same time had the very same outputs, and none since. If two
///   evaluations clash over a file, both get the result of one.
/// - The values right beside the best point, or beside most earlier ones, differ from theirs by far
///   more than any slope between distant points explains.
class Doubts {
 public:
  /// An evaluation that gave a value, with its times on any one clock.
  struct Seen {
    std::vector<double> point;
    std::vector<double> outputs;
    Score score;
    double start = 0.0;
    double end = 0.0;
  };

  /// `problem` must outlive this.
  explicit Doubts(const Problem& problem) : problem_(&problem) {}

  void note(const Seen& seen);
  [[nodiscard]] const Score& best() const { return record_.score; }
  [[nodiscard]] bool concern(std::span<const double> point) const;

 private:
  /// As a share of the variable's range, or of its size if it has no linear range.
  [[nodiscard]] double distance_from_record(std::span<const double> point, std::size_t k) const;

  const Problem* problem_;
  Seen record_;
  /// The point that shares the record's outputs; empty if there is none.
  std::vector<double> twin_;
  bool is_plateau_ = false;
  /// Slopes from the record of the time: the steepest to a distant point, and the first to near
  /// ones.
  double steepest_ = 0.0;
  std::vector<double> near_slopes_;
  /// From the present record.
  double gentlest_near_ = kInfinity;
  double steepest_near_ = 0.0;
};

}  // namespace kbo
