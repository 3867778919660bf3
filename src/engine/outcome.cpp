#include "engine/outcome.hpp"

#include <cmath>

#include "problem/problem.hpp"

namespace kbo {

std::span<const double> named_outputs(const Outcome& outcome, const Problem& problem) {
  if (problem.output_names.empty() || !std::isfinite(outcome.best_value)) return {};
  if (!outcome.best_outputs.empty() || problem.output_names.size() > 1) return outcome.best_outputs;
  return {&outcome.best_value, 1};
}

}  // namespace kbo
