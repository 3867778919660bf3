#include "problem/marginal.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "kbo/error.hpp"
#include "problem/bounds.hpp"
#include "problem/problem.hpp"
#include "problem/variable_encoding.hpp"
#include "support/infinity.hpp"

namespace kbo {

Marginal::Marginal(const Variable& variable, std::optional<Distribution> distribution)
    : distribution_(std::move(distribution)),
      is_logarithmic_(variable.kind == VariableKind::logarithmic),
      is_discrete_(variable.is_discrete()),
      lower_(coordinate_of(variable, variable.lower) - (is_discrete_ ? 0.5 : 0.0)),
      upper_(coordinate_of(variable, variable.upper) + (is_discrete_ ? 0.5 : 0.0)) {
  // Numbers such as 1e30 are written for no bound.
  constexpr double kEndless = 1e29;
  constexpr double kLeastMass = 1e-10;
  if (!distribution_) {
    is_proper_ = upper_ - lower_ < kEndless;
    return;
  }
  if (variable.kind == VariableKind::numbers) {
    steps_ = {0.0};
    for (const double number : variable.numbers) {
      steps_.push_back(steps_.back() + std::exp(distribution_->log_density(number)));
    }
    mass_ = steps_.back();
    for (double& step : steps_) step /= mass_;
  } else {
    below_ = distribution_->cdf(is_logarithmic_ ? variable.lower : lower_);
    mass_ = distribution_->cdf(is_logarithmic_ ? variable.upper : upper_) - below_;
  }
  if (mass_ > (steps_.empty() ? kLeastMass : 0.0) && std::isfinite(mass_)) return;
  throw InputError(fmt::format(
      "the prior of {} gives next to no probability to its values; widen the prior or the bounds",
      variable.name));
}

bool Marginal::is_lognormal() const {
  return distribution_ && distribution_->family() == Distribution::Family::lognormal &&
         !is_logarithmic_ && !is_discrete_;
}

double Marginal::quantile(double share) const {
  if (!distribution_) return std::lerp(lower_, upper_, share);
  if (!steps_.empty()) {
    const auto above = std::upper_bound(steps_.begin() + 1, steps_.end() - 1, share);
    const double within = (share - above[-1]) / std::max(above[0] - above[-1], 1e-300);
    return lower_ + static_cast<double>(above - steps_.begin() - 1) + std::min(within, 1.0);
  }
  const double value = distribution_->quantile(below_ + share * mass_);
  return std::clamp(is_logarithmic_ ? std::log(value) : value, lower_, upper_);
}

double Marginal::cdf(double x) const {
  const double offset = std::clamp(x, lower_, upper_) - lower_;
  if (!distribution_) return offset / (upper_ - lower_);
  if (!steps_.empty()) {
    const std::size_t i = std::min(static_cast<std::size_t>(offset), steps_.size() - 2);
    return std::lerp(steps_[i], steps_[i + 1], offset - static_cast<double>(i));
  }
  return std::clamp((distribution_->cdf(is_logarithmic_ ? std::exp(x) : x) - below_) / mass_, 0.0,
                    1.0);
}

double Marginal::log_density(double x) const {
  if (!(x >= lower_ && x <= upper_)) return -kInfinity;
  if (!distribution_) return is_proper_ ? -std::log(upper_ - lower_) : 0.0;
  if (!steps_.empty()) {
    const std::size_t i = std::min(static_cast<std::size_t>(x - lower_), steps_.size() - 2);
    return std::log(steps_[i + 1] - steps_[i]);
  }
  const double own =
      is_logarithmic_ ? distribution_->log_density(std::exp(x)) + x : distribution_->log_density(x);
  return own - std::log(mass_);
}

std::vector<std::size_t> free_variables(const Problem& problem) {
  std::vector<std::size_t> places(problem.box.dim());
  std::iota(places.begin(), places.end(), 0);
  std::erase_if(places,
                [&](std::size_t k) { return problem.box.lower[k] == problem.box.upper[k]; });
  if (places.empty()) throw InputError("every variable is fixed, so there is nothing to vary");
  return places;
}

std::vector<Marginal> marginals_of(const Problem& problem) {
  std::vector<Marginal> marginals;
  auto prior = problem.priors.begin();
  for (const std::size_t k : free_variables(problem)) {
    std::optional<Distribution> distribution;
    if (prior != problem.priors.end() && prior->variable() == k) {
      distribution = prior++->distribution();
    }
    marginals.emplace_back(variable_at(problem.variables, problem.box, k), std::move(distribution));
  }
  return marginals;
}

void check_proper(const Problem& problem, std::span<const Marginal> marginals,
                  std::string_view needs) {
  const auto found = std::ranges::find(marginals, false, &Marginal::is_proper);
  if (found == marginals.end()) return;
  const auto place = static_cast<std::size_t>(found - marginals.begin());
  throw InputError(fmt::format(
      "{} draws from each variable's range, but {} has none; give it two bounds or a --prior",
      needs, variable_name(problem.variables, free_variables(problem)[place])));
}

}  // namespace kbo
