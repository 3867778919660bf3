#include <fmt/core.h>

#include "cli/command.hpp"
#include "cli/json.hpp"
#include "cli/printing.hpp"
#include "cli/signals.hpp"
#include "problem/sgd_trap.hpp"
#include "study/statistics.hpp"
#include "study/trap_descent.hpp"

namespace kbo {
namespace {

class SgdTrapCommand : public Command {
 public:
  void declare(Options& options) override {
    const auto samples = static_cast<double>(trap_samples().size());
    options.group("Descent", Role::dynamics);
    options.number("learning-rate", descent_.learning_rate, positive(1e4),
                   "gamma; long steps can jump between basins");
    options.number("batch-size", descent_.batch_size, between(1, samples), "samples in a step");
    options.number("epochs", descent_.epochs, between(0, 1e6), "passes over the 10,000 samples");
    options.number("gradient-tolerance", descent_.tolerance, at_least(0),
                   "stop when the whole gradient is no larger");
    options.group("Study", Role::dynamics);
    options.number("runs", runs_, between(1, 1e9), "starting points; run k, from 0, uses seed + k");
    options.number("seed", seed_, at_least(0), "the seed of the first run");
    options.number("success-radius", radius_, positive(), "a run succeeds if it ends this near");
  }

  int run(const Call& call) override {
    release_stop_signals();
    std::int64_t successes = 0;
    for (std::int64_t run = call.ranks.rank(); run < runs_; run += call.ranks.size()) {
      const double end = descend_trap(descent_, seed_ + static_cast<std::uint64_t>(run));
      successes += std::abs(end - trap_minimiser()) < radius_ ? 1 : 0;
    }
    successes = call.ranks.sum(successes);
    if (call.ranks.is_root()) report(call, successes);
    return 0;
  }

 private:
  void report(const Call& call, std::int64_t successes) const {
    const double rate = static_cast<double>(successes) / static_cast<double>(runs_);
    const auto [low, high] =
        wilson_interval(static_cast<double>(successes), static_cast<double>(runs_));
    print(call.json
              ? Json()
                    .set("runs", runs_)
                    .set("successes", successes)
                    .set("success_rate", rate)
                    .set("success_rate_low", low)
                    .set("success_rate_high", high)
                    .text()
              : fmt::format("{} of {} runs succeeded: {:.4g}% (95% interval {:.1f} to {:.1f})\n",
                            readable_count(successes), readable_count(runs_), 100 * rate, 100 * low,
                            100 * high));
  }

  TrapDescent descent_;
  std::int64_t runs_ = 1000;
  std::uint64_t seed_ = 1;
  double radius_ = 0.25;
};

const bool kHasSgdTrap = register_command<SgdTrapCommand>({
    .name = "sgd-trap",
    .order = 80,
    .summary = "run the paper's baseline: stochastic gradient descent on the function sgd-trap",
    .examples = R"(
        kbo sgd-trap --runs 10000
        kbo sgd-trap --runs 10000 --learning-rate 0.01)",
});

}  // namespace
}  // namespace kbo
