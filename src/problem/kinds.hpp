#pragma once

#include <span>
#include <string>
#include <string_view>

#include "problem/problem.hpp"

namespace kbo {

/// A row of the table of the ways to name an objective.
struct ObjectiveKind {
  std::string_view option;
  /// That option's value; empty if it is not given.
  const std::string& (*text)(const ProblemSpec&);
  /// Gives a problem whose variables and outputs are known its objective or its workers. Null for a
  /// formula, which is bound together with the constraints.
  void (*attach)(const ProblemSpec&, const Settings&, Simd resolved, Problem&);
};

std::span<const ObjectiveKind> objective_kinds();

/// Of a problem whose variables and outputs are settled.
ModelSignature signature_of(const Problem& problem);

}  // namespace kbo
