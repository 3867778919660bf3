#include <fmt/core.h>

#include "methods/sample/importance.hpp"
#include "methods/sample/mode_search.hpp"
#include "methods/sample/samplers.hpp"
#include "methods/sample/tempering.hpp"

namespace kbo {
namespace {

/// Finds the modes, samples by importance, and turns to tempering if that does not get anywhere. A
/// fit that is too large for its budget goes to the smoother instead.
class AutoSampler final : public Algorithm {
 public:
  explicit AutoSampler(const Setup& setup)
      : posterior_(setup), search_(posterior_), importance_(posterior_), tempering_(setup) {
    constexpr std::int64_t kMostExactVariables = 200;
    const auto dim = static_cast<std::int64_t>(posterior_.dim());
    const bool is_too_large =
        dim > kMostExactVariables ||
        setup.settings.max_evaluations.value_or(INT64_MAX) < 150 + 30 * dim + dim * dim / 2;
    const Likelihood& likelihood = posterior_.likelihood();
    if (is_too_large && likelihood.is_fit() && likelihood.knows_deviations() &&
        posterior_.is_proper() && setup.goal.constraints() == 0 &&
        setup.settings.max_evaluations.value_or(INT64_MAX) >= kLeastSmootherBudget) {
      stage_ = Stage::smoother;
      smoother_ = make_smoother(setup);
    }
  }

  Task<bool> step(Context& c) override {
    if (Algorithm* other = delegate()) co_return co_await other->step(c);
    if (stage_ == Stage::modes) {
      const bool has_more = co_await search_.step(c);
      if (has_more) co_return true;
      const Mixture modes = search_.modes(true);
      stage_ = !modes.bells.empty()     ? Stage::importance
               : posterior_.is_proper() ? Stage::tempering
                                        : Stage::nothing;
      if (stage_ == Stage::importance) importance_.start(modes);
      co_return true;
    }
    co_await importance_.step(c);
    if (!importance_.is_done() && importance_.is_hopeless()) {
      tempering_.start_from(importance_.cover());
      stage_ = Stage::tempering;
    }
    co_return true;
  }

  void learn(const Results& known) override {
    if (stage_ == Stage::modes) search_.learn(known);
  }

  [[nodiscard]] std::optional<StopReason> reason_to_stop() const override {
    if (const Algorithm* other = delegate()) return other->reason_to_stop();
    return stage_ == Stage::nothing || importance_.is_done() ? std::optional(StopReason::complete)
                                                             : std::nullopt;
  }

  [[nodiscard]] std::string status() const override {
    if (const Algorithm* other = delegate()) return other->status();
    return stage_ == Stage::modes ? "looking for modes"
                                  : samples_status(importance_.result().effective);
  }

  void report(Outcome& outcome) const override {
    if (stage_ == Stage::smoother) {
      outcome.warnings.push_back(
          {"smoother",
           fmt::format(
               "no exact method fits {} variables into this budget, so an ensemble smoother was "
               "used, which is exact only for a linear model",
               posterior_.dim())});
      return smoother_->report(outcome);
    }
    if (const auto warning = search_.warning()) outcome.warnings.push_back(*warning);
    if (stage_ == Stage::tempering &&
        (tempering_.has_draws() || importance_.result().draws->size() == 0))
      return tempering_.report(outcome);
    SampleResult result = importance_.result();
    result.is_complete = reason_to_stop().has_value();
    report_posterior(posterior_, result, outcome);
  }

  void state(const Fields& fields) override {
    fields("stage", stage_);
    if (stage_ == Stage::smoother && !smoother_) smoother_ = make_smoother(posterior_.setup());
    fields("modes", search_);
    fields("importance", importance_);
    if (Algorithm* other = delegate()) fields("other", *other);
  }

 private:
  enum class Stage : std::uint8_t { modes, importance, tempering, smoother, nothing };

  [[nodiscard]] Algorithm* delegate() const {
    return stage_ == Stage::smoother    ? smoother_.get()
           : stage_ == Stage::tempering ? &tempering_
                                        : nullptr;
  }

  Posterior posterior_;
  Stage stage_ = Stage::modes;
  ModeSearch search_;
  ImportanceSampler importance_;
  mutable Tempering tempering_;
  std::unique_ptr<Algorithm> smoother_;
};

}  // namespace

std::unique_ptr<Algorithm> make_auto_sampler(const Setup& setup) {
  return std::make_unique<AutoSampler>(setup);
}

}  // namespace kbo
