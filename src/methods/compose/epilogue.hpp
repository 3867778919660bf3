#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "engine/outcome.hpp"
#include "kbo/settings.hpp"
#include "problem/score.hpp"

namespace kbo {

class Search;
struct Problem;
struct Setup;

/// What became of a point that an epilogue asked for.
struct Evaluation {
  std::vector<double> point;
  /// It has no value if the evaluation failed, or was kept from the objective.
  Score score;
  /// With the objective's own sign.
  double value = 0.0;
  /// As in Outcome, GoalShape and PointBatch.
  std::vector<double> outputs;
  std::vector<double> constraints;
  std::vector<double> residuals;
};

/// Evaluations that are made after the search, to say more about its result. They are counted, stay
/// within the budget, and may improve the best point. Every rank that has the search makes the same
/// calls, and an epilogue keeps nothing across a resume: its evaluations are replayed.
class Epilogue {
 public:
  Epilogue() = default;
  virtual ~Epilogue() = default;
  Epilogue(const Epilogue&) = delete;
  Epilogue& operator=(const Epilogue&) = delete;

  /// How many evaluations of a budget the search must leave to it. With nanbu or bird on a problem
  /// that release 1.0 could state, more than 0 could change their last step.
  [[nodiscard]] virtual std::int64_t reserve(std::int64_t budget) const = 0;

  [[nodiscard]] virtual bool wants_residuals() const { return false; }

  /// Whether it takes so many batches that clocks, signals and observers must be heard between
  /// them.
  [[nodiscard]] virtual bool is_search() const { return false; }

  /// The next points, as legal values and at most `allowance` of them; none once it is done.
  /// `recommendation` is the search's consensus. It is not asked if the run was cut short.
  virtual std::vector<std::vector<double>> ask(const Outcome& so_far,
                                               const std::vector<double>& recommendation,
                                               std::int64_t allowance) = 0;
  virtual void tell(const std::vector<Evaluation>& evaluations) = 0;

  /// Comes last, and always, however far the evaluations got.
  virtual void report(Outcome& outcome) const = 0;
};

}  // namespace kbo
