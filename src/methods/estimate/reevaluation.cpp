#include "methods/estimate/reevaluation.hpp"

#include <fmt/core.h>

#include <cmath>
#include <optional>
#include <utility>

#include "engine/outcome.hpp"

namespace kbo {
namespace {

class Reevaluation final : public Algorithm {
 public:
  Reevaluation(const Setup& setup, std::shared_ptr<const RepeatabilityWatch> watch,
               ChosenPoint chosen)
      : sign_(setup.settings.maximize ? -1.0 : 1.0),
        watch_(std::move(watch)),
        chosen_(std::move(chosen)) {}

  [[nodiscard]] std::int64_t reserve(std::int64_t /*budget*/) const override {
    return watch_->has_doubted() ? 1 : 0;
  }

  Task<bool> step(Context& c) override {
    const Outcome so_far = c.outcome_so_far();
    const Vector& point = chosen_.or_best_of(so_far);
    is_doubted_ = std::isfinite(so_far.best_value) && watch_->doubts(point);
    if (!is_doubted_ || c.evaluations_left() == 0) co_return false;
    const Results again = co_await c.evaluate(point, Need::repeat);
    again_ = again.score(0);
    co_return false;
  }

  void report(Outcome& outcome) const override {
    // A threaded solver adds its numbers in any order.
    constexpr double kSameShare = 1e-9;
    if (!is_doubted_) return;
    std::string finding =
        "does not fit the other evaluations, and the run ended before it was checked";
    if (again_) {
      const double value = sign_ * again_->energy;
      const bool is_as_feasible = again_->is_feasible() || !outcome.is_feasible();
      const double change = std::abs(value - outcome.best_value);
      if (is_as_feasible && change <= kSameShare * std::abs(outcome.best_value)) return;
      finding = "cannot be reproduced: evaluated again on its own, the best point ";
      finding += again_->has_value() ? fmt::format("gave {:.10g}", value) : "failed";
      if (again_->has_value() && !is_as_feasible) finding += " and broke a constraint";
    }
    outcome.warnings.push_back(
        {"irreproducible",
         fmt::format("the best value, {:.10g}, {}; if evaluations share a file, add "
                     "--isolate, and if the objective is random, add --noisy",
                     outcome.best_value, finding)});
  }

 private:
  double sign_;
  std::shared_ptr<const RepeatabilityWatch> watch_;
  ChosenPoint chosen_;
  bool is_doubted_ = false;
  std::optional<Score> again_;
};

}  // namespace

std::unique_ptr<Algorithm> make_reevaluation(const Setup& setup,
                                             std::shared_ptr<const RepeatabilityWatch> watch,
                                             ChosenPoint chosen) {
  return std::make_unique<Reevaluation>(setup, std::move(watch), std::move(chosen));
}

}  // namespace kbo
