#include "engine/epilogue.hpp"

#include <fmt/core.h>

#include <array>
#include <utility>

#include "methods/estimate/fit_epilogue.hpp"
#include "methods/estimate/noise_epilogue.hpp"
#include "methods/methods.hpp"
#include "methods/optimize/minima/minima_epilogue.hpp"

namespace kbo {
namespace {

/// The paper's answer is the consensus point, which no particle need have visited.
class ConsensusValue final : public Epilogue {
 public:
  [[nodiscard]] std::int64_t reserve(std::int64_t /*budget*/) const override { return 1; }

  std::vector<std::vector<double>> ask(const Outcome& /*so_far*/,
                                       const std::vector<double>& recommendation,
                                       std::int64_t allowance) override {
    if (std::exchange(has_asked_, true) || allowance < 1) return {};
    return {recommendation};
  }

  void tell(const std::vector<Evaluation>& evaluations) override {
    if (evaluations[0].score.has_value()) value_ = evaluations[0].value;
  }

  void report(Outcome& outcome) const override { outcome.consensus_value = value_; }

 private:
  bool has_asked_ = false;
  std::optional<double> value_;
};

std::unique_ptr<Epilogue> make_consensus_value(const Problem& /*problem*/,
                                               const Settings& settings) {
  return entry_of(settings.method).has_swarm ? std::make_unique<ConsensusValue>() : nullptr;
}

/// Where most points fail, the search has seen little of the space.
class FailureShare final : public Epilogue {
 public:
  [[nodiscard]] std::int64_t reserve(std::int64_t /*budget*/) const override { return 0; }

  std::vector<std::vector<double>> ask(const Outcome& /*so_far*/,
                                       const std::vector<double>& /*recommendation*/,
                                       std::int64_t /*allowance*/) override {
    return {};
  }

  void tell(const std::vector<Evaluation>& /*evaluations*/) override {}

  void report(Outcome& outcome) const override {
    if (2 * outcome.failed_evaluations <= outcome.evaluations) return;
    outcome.warnings.push_back(
        {"failures",
         fmt::format("{} of {} evaluations failed, so a better point may have been "
                     "missed; narrow the bounds, or see the cause with --on-failure abort",
                     outcome.failed_evaluations, outcome.evaluations)});
  }
};

std::unique_ptr<Epilogue> make_failure_share(const Problem& /*problem*/,
                                             const Settings& /*settings*/) {
  return std::make_unique<FailureShare>();
}

/// Each gives null for a run that does not need it.
constexpr std::array kEpilogueMakers = {make_consensus_value, make_minima_list, make_noise_estimate,
                                        make_fit_statistics, make_failure_share};

}  // namespace

std::vector<std::unique_ptr<Epilogue>> make_epilogues(const Problem& problem,
                                                      const Settings& settings) {
  std::vector<std::unique_ptr<Epilogue>> epilogues;
  for (const auto make : kEpilogueMakers) {
    if (auto epilogue = make(problem, settings)) epilogues.push_back(std::move(epilogue));
  }
  return epilogues;
}

}  // namespace kbo
