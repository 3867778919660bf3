#include "engine/observers/reproduction.hpp"

#include <fmt/format.h>

#include <cmath>

#include "engine/executors/farm.hpp"
#include "engine/scorer.hpp"

namespace kbo {

std::optional<Warning> check_reproduction(const Outcome& outcome, Farm& farm, const Scorer& scorer,
                                          const std::function<bool()>& gives_up) {
  // A threaded solver adds its numbers in any order.
  constexpr double kSameShare = 1e-9;
  if (!std::isfinite(outcome.best_value) || !farm.doubts().concern(outcome.best_point)) {
    return std::nullopt;
  }
  std::string finding =
      "does not fit the other evaluations, and the run ended before it was checked";
  if (const auto outputs = farm.evaluate_alone(outcome.best_point, gives_up)) {
    const Score score = outputs->empty() ? Score() : scorer.score_one(outcome.best_point, *outputs);
    const double value = scorer.value_of(score.energy);
    const bool is_as_feasible = score.is_feasible() || !outcome.is_feasible();
    if (is_as_feasible &&
        std::abs(value - outcome.best_value) <= kSameShare * std::abs(outcome.best_value)) {
      return std::nullopt;
    }
    finding = "cannot be reproduced: evaluated again on its own, the best point ";
    finding += score.has_value() ? fmt::format("gave {:.10g}", value) : "failed";
    if (score.has_value() && !is_as_feasible) finding += " and broke a constraint";
  }
  return Warning{"irreproducible",
                 fmt::format("the best value, {:.10g}, {}; if evaluations share a file, add "
                             "--isolate, and if the objective is random, add --noisy",
                             outcome.best_value, finding)};
}

}  // namespace kbo
