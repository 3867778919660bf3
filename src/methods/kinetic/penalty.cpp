#include "methods/kinetic/penalty.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>

namespace kbo {
namespace {

/// Puts a point that a free inequality kept back behind all that have a value.
constexpr double kUnevaluated = 1e100;
constexpr double kLightestWeight = 1e-40;
constexpr double kHeaviestWeight = 1e40;

// These were tuned on ten problems in 2 to 7 dimensions, four of them from CEC 2006.

/// The first weight, in typical energies for a typical violation. A heavy one finds a small
/// feasible region, but would pin the swarm to wherever it first meets an equality.
constexpr double kFirstWeight = 256.0;
constexpr double kFirstWeightWithEqualities = 2.0;
constexpr double kWeightRise = 3.0;
constexpr double kFirstFall = 0.1;
constexpr double kFallDamping = 0.9;
/// The weight rises once this share of the other points is as near to feasible as the leader.
constexpr double kTellingShare = 0.05;

/// The geometric mean of positive numbers, to a factor of 2. Integer sums are associative, so the
/// rank count cannot change it.
struct Magnitude {
  std::int64_t count = 0;
  std::int64_t exponents = 0;

  void add(double number) {
    if (!(number > 0.0 && number < kInfinity)) return;
    count += 1;
    exponents += std::ilogb(number);
  }
  void merge(const Magnitude& other) {
    count += other.count;
    exponents += other.exponents;
  }
  [[nodiscard]] int exponent() const {
    return count == 0 ? 0 : static_cast<int>(exponents / count);
  }
};

/// The step's point with the lowest penalised energy.
struct PenaltyLeader {
  double penalised = kInfinity;
  double violation = 0.0;
  /// Of all points.
  double lowest_energy = kInfinity;

  void merge(const PenaltyLeader& other) {
    lowest_energy = std::min(lowest_energy, other.lowest_energy);
    if (std::tie(other.penalised, other.violation) >= std::tie(penalised, violation)) return;
    penalised = other.penalised;
    violation = other.violation;
  }
};

struct Census {
  std::int64_t points = 0;
  /// Those that break the constraints no more than the leader does.
  std::int64_t as_feasible = 0;
  /// Above the lowest.
  Magnitude energy;
  Magnitude violation;

  void merge(const Census& other) {
    points += other.points;
    as_feasible += other.as_feasible;
    energy.merge(other.energy);
    violation.merge(other.violation);
  }
};

}  // namespace

double Penalty::penalised(const Score& score) const {
  const double violation = std::min(score.violation, kUnevaluated);
  if (!score.has_value()) return kUnevaluated * (1 + violation);
  return score.energy + (weight_ > 0.0 ? weight_ : kHeaviestWeight) * violation;
}

void Penalty::apply(const PointBatch& batch) {
  for (std::size_t lane = 0; lane < batch.points.count; ++lane) {
    const Score score = batch.score(lane);
    if (score.violation == kInfinity) continue;
    batch.energies[lane] = penalised(score);
    if (score.has_value()) scores_.push_back(score);
  }
}

void Penalty::adapt(const GoalShape& goal, const Communicator& ranks) {
  PenaltyLeader leader;
  for (const Score& score : scores_)
    leader.merge({penalised(score), score.violation, score.energy});
  leader = ranks.merged(leader);
  Census census;
  for (const Score& score : scores_) {
    census.points += 1;
    census.as_feasible += score.violation <= leader.violation ? 1 : 0;
    census.energy.add(score.energy - leader.lowest_energy);
    census.violation.add(score.violation);
  }
  census = ranks.merged(census);
  scores_.clear();
  if (census.violation.count == 0) return;

  const bool leader_lags =
      leader.violation > 0.0 && static_cast<double>(census.as_feasible - 1) >=
                                    kTellingShare * static_cast<double>(census.points);
  if (weight_ == 0.0) {
    weight_ = std::ldexp(goal.equalities > 0 ? kFirstWeightWithEqualities : kFirstWeight,
                         census.energy.exponent() - census.violation.exponent());
  } else if (leader_lags) {
    weight_ *= kWeightRise;
    fall_ *= kFallDamping;
  } else {
    weight_ /= 1 + kFirstFall * fall_;
  }
  weight_ = std::clamp(weight_, kLightestWeight, kHeaviestWeight);
}

}  // namespace kbo
