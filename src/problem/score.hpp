#pragma once

#include <tuple>

#include "support/infinity.hpp"

namespace kbo {

/// How good a point is. An energy is the value to minimise.
///
/// From best to worst: feasible points by energy; infeasible ones by violation; points that a
/// constraint kept from the objective, and so have no energy, by violation; failed evaluations.
struct Score {
  double energy = kInfinity;
  /// The sum of what each constraint is missed by, as a share of its size. 0 if it is feasible.
  double violation = kInfinity;

  [[nodiscard]] bool has_value() const { return energy < kInfinity; }
  [[nodiscard]] bool is_feasible() const { return violation == 0.0; }

  /// Saves or loads it; see Fields.
  void state(const auto& fields) {
    fields("energy", energy);
    fields("violation", violation);
  }

  bool operator==(const Score&) const = default;
  friend bool operator<(const Score& a, const Score& b) {
    return std::tuple(!a.has_value(), a.violation, a.energy) <
           std::tuple(!b.has_value(), b.violation, b.energy);
  }
};

}  // namespace kbo
