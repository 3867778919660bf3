#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "evaluation/objective.hpp"
#include "problem/score.hpp"
#include "storage/fields.hpp"

namespace kbo {

/// The best point so far, with what the objective said of it.
struct Incumbent {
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

struct EvaluationCount {
  void add(bool has_failed) {
    evaluations += 1;
    failures += has_failed ? 1 : 0;
  }
  void merge(const EvaluationCount& other) {
    evaluations += other.evaluations;
    failures += other.failures;
  }

  std::int64_t evaluations = 0;
  std::int64_t failures = 0;
};

/// The evaluations of one step, on one rank or merged over all.
struct Tally {
  /// Of equal scores the lowest key wins, wherever it was evaluated.
  [[nodiscard]] bool is_beaten_by(const Score& score, Key key) const {
    return score < best || (key < best_key && score == best);
  }
  [[nodiscard]] bool has_improved() const { return best_key >= 0; }

  void note_answer(Key key, bool is_crash) {
    crashes += is_crash ? 1 : 0;
    Key& last = is_crash ? last_crash : last_answer;
    last = std::max(last, key);
  }

  void merge(const Tally& other) {
    counted.merge(other.counted);
    replayed.merge(other.replayed);
    crashes += other.crashes;
    last_crash = std::max(last_crash, other.last_crash);
    last_answer = std::max(last_answer, other.last_answer);
    if (is_beaten_by(other.best, other.best_key)) {
      best = other.best;
      best_key = other.best_key;
      best_rank = other.best_rank;
    }
  }

  /// All that count, and those among them that were made before a resume.
  EvaluationCount counted{};
  EvaluationCount replayed{};
  /// The points that no earlier step had, if the cache remembers points. One rank has them all.
  std::int64_t new_points = 0;
  /// Evaluations that gave no answer at all, and the last keys with and without one.
  std::int64_t crashes = 0;
  Key last_crash = -1;
  Key last_answer = -1;
  Score best{};
  /// No key is below -1, so a tie with the score that it starts from changes nothing.
  Key best_key = -1;
  int best_rank = 0;
};

}  // namespace kbo
