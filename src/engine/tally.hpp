#pragma once

#include <algorithm>
#include <cstdint>
#include <tuple>
#include <vector>

#include "problem/objective.hpp"
#include "problem/score.hpp"
#include "storage/fields.hpp"

namespace kbo {

/// A point with what the objective said of it.
struct Finding {
  void state(const Fields& fields) {
    fields("best_energy", score.energy);
    fields("best_violation", score.violation);
    fields("best_point", point);
    fields("best_outputs", outputs);
  }

  Score score{};
  /// Legal values of the variables.
  std::vector<double> point{};
  /// The named outputs, unless the value is the only one or the point has none.
  std::vector<double> outputs{};
};

/// Some evaluations, on one rank or merged over all.
struct Tally {
  /// Of equal scores the lowest key wins, wherever it was evaluated.
  [[nodiscard]] bool is_beaten_by(const Score& score, Key key) const {
    return score < best || (key < best_key && score == best);
  }

  void merge(const Tally& other) {
    evaluations += other.evaluations;
    failures += other.failures;
    if (is_beaten_by(other.best, other.best_key)) {
      best = other.best;
      best_key = other.best_key;
      best_rank = other.best_rank;
    }
  }

  std::int64_t evaluations = 0;
  std::int64_t failures = 0;
  Score best{};
  /// No key is below -1, so a tie with the score that it starts from changes nothing.
  Key best_key = -1;
  int best_rank = 0;
};

/// One rank's tally, with the point behind it.
struct Count {
  /// Only scores better than `record` are candidates for the best.
  void restart(const Score& record, int rank) { tally = {.best = record, .best_rank = rank}; }
  [[nodiscard]] bool has_improved() const { return tally.best_key >= 0; }

  Tally tally{};
  /// Valid if it has improved.
  Finding best{};
};

}  // namespace kbo
