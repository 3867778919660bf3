#include "methods/estimate/error_bars.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "methods/estimate/forecaster.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

class FitReview {
 public:
  FitReview(const Linearisation& local, std::string_view excuse, std::vector<Warning>& warnings)
      : local_(local), fit_(local.shape()), excuse_(excuse), warnings_(warnings) {}

  FitStatistics run() {
    result_ = {.rows = static_cast<std::int64_t>(fit_.errors.counted_rows()),
               .degrees_of_freedom = fit_.degrees_of_freedom(),
               .standard_errors = std::vector(fit_.variables.size(), kNoFigure),
               .output_errors = std::vector(fit_.output_names.size(), kNoFigure)};
    const bool has_slopes = !fit_.has_too_few_rows() && obstacle().empty();
    if (has_slopes) confounded_ = confounded_with_bounds();
    for (const Parameter& parameter : local_.parameters()) {
      const std::optional<double> bound = local_.bound_of(parameter);
      const std::string& name = fit_.variables[parameter.index].name;
      // Wider bounds would only make the valley longer.
      if (!bound || std::ranges::count(confounded_, name) > 0) continue;
      warn("on-bound",
           fmt::format("{} ended on its bound, {:.10g}, so it has no standard error and any others "
                       "take it as fixed; widen the bounds if it may lie beyond",
                       name, *bound));
    }
    check_integers();
    if (fit_.has_too_few_rows()) {
      warn("too-few-rows",
           fmt::format("the fit has {} parameters than rows ({} to {}), so the data cannot {}; add "
                       "data, give a --prior, or fix a parameter",
                       result_.degrees_of_freedom < 0 ? "more" : "no fewer",
                       result_.rows - result_.degrees_of_freedom, result_.rows,
                       result_.degrees_of_freedom < 0 ? "determine them" : "show their errors"));
    } else if (!local_.parameters().empty()) {
      has_slopes ? conclude()
                 : warn("no-error-bars", "there are no standard errors, since " + obstacle());
    }
    return std::move(result_);
  }

 private:
  using Parameter = Linearisation::Parameter;

  void warn(std::string kind, std::string text) {
    warnings_.push_back({std::move(kind), std::move(text)});
  }

  /// One with two values is a switch, and always on a bound.
  void check_integers() {
    for (std::size_t k = 0; k < fit_.variables.size(); ++k) {
      const Variable& variable = fit_.variables[k];
      const double value = local_.point()[k];
      if (variable.kind != VariableKind::integer || variable.upper - variable.lower < 2) continue;
      if (value != variable.lower && value != variable.upper) continue;
      warn("on-bound",
           fmt::format("{} ended on its bound, {}; widen the bounds if it may lie beyond",
                       variable.name, value));
    }
  }

  /// Why there are no slopes to go by, if that is so.
  [[nodiscard]] std::string obstacle() const {
    if (!excuse_.empty()) return std::string(excuse_);
    if (fit_.is_too_large()) {
      return fmt::format("they are limited to {} variables, and to {} parameters times rows",
                         kMostFitVariables, kLargestJacobian);
    }
    switch (local_.completion()) {
      case Linearisation::Completion::unfinished:
        return "the run was cut short";
      case Linearisation::Completion::unfunded:
        return fmt::format("they take at least {} evaluations, and at most a {} of the budget",
                           2 * fit_.continuous() + 1, fit_.is_noisy ? "quarter" : "third");
      case Linearisation::Completion::centre_failed:
        return "the best point failed when it was evaluated again";
      case Linearisation::Completion::finished:
        break;
    }
    return "";
  }

  /// Whether the linearised model has its minimum within a standard error, or within what the
  /// arithmetic or the outputs' noise can resolve. Warns if not.
  bool check_minimum(const std::vector<const Parameter*>& moving, const Covariance& linear) {
    constexpr double kNegligibleStep = 1e-6;
    double noise = 0.0;
    double length = 0.0;
    for (const Parameter* parameter : moving) {
      const Derivative::Estimate& estimate = parameter->derivative;
      noise = std::max(noise, estimate.noise);
      length = std::max(length, std::abs(local_.point()[parameter->index]) * norm(estimate.slope));
    }
    // A parameter near 0 is judged by its effect beside that of the others.
    bool is_negligible = true;
    for (std::size_t j = 0; j < moving.size(); ++j) {
      const double effect = norm(moving[j]->derivative.slope);
      is_negligible &= std::abs(linear.step()[j]) * effect <= kNegligibleStep * length;
    }
    const double gain = linear.gain();
    if (std::sqrt(gain) <= std::sqrt(local_.rows().variance(gain)) + 2 * noise || is_negligible) {
      return true;
    }
    const double sum = dot(local_.rows().residuals(), local_.rows().residuals());
    warn("not-converged",
         fmt::format("the search ended short of a minimum, so there are no standard errors: the "
                     "slopes there promise a sum of {:.4g} in place of {:.4g}; allow more "
                     "evaluations, or give a better --guess",
                     std::max(sum - gain, 0.0), sum));
    return false;
  }

  /// Which standard errors are so wide that the linear model is no guide over that distance. In a
  /// bent valley, those are the parameters that change by a good part of their own size along it.
  [[nodiscard]] std::vector<bool> too_wide(const std::vector<const Parameter*>& moving,
                                           const Matrix& parts,
                                           const std::vector<bool>& is_confounded) const {
    constexpr double kMostBendingLengths = 3.0;
    constexpr double kTogether = 0.9;
    const double scatter = std::sqrt(local_.rows().variance());
    const auto error_of = [&](std::size_t j) { return scatter * norm(parts[j]); };
    const auto size_of = [&](std::size_t j) { return std::abs(local_.point()[moving[j]->index]); };
    std::vector<bool> is_wide(moving.size());
    for (std::size_t j = 0; j < moving.size(); ++j) {
      if (is_confounded[j]) continue;
      const Variable& variable = fit_.variables[moving[j]->index];
      const double room = std::max(variable.upper - variable.lower, size_of(j));
      const double reach = kMostBendingLengths * moving[j]->derivative.bending_length;
      const double error_alone = std::min(scatter / norm(moving[j]->derivative.slope), error_of(j));
      if (!std::isfinite(error_of(j)) || error_of(j) > room) is_wide[j] = true;
      // A prior keeps the parameter near, however the model bends.
      if (std::ranges::count(fit_.errors.priors, moving[j]->index, &Prior::variable) > 0) continue;
      for (std::size_t k = 0; error_of(j) > reach && k < moving.size(); ++k) {
        if (is_confounded[k] || !(std::abs(correlation(parts, j, k)) > kTogether)) continue;
        if (error_alone > reach || error_of(k) > size_of(k) / 2) is_wide[k] = true;
      }
    }
    return is_wide;
  }

  static double correlation(const Matrix& parts, std::size_t j, std::size_t k) {
    const double scale = norm(parts[j]) * norm(parts[k]);
    return j == k ? 1.0 : std::clamp(dot(parts[j], parts[k]) / scale, -1.0, 1.0);
  }

  /// False if the budget left a slope unknown, on which all standard errors may depend.
  bool check_slopes() {
    std::vector<std::string> idle;
    std::vector<std::string> rough;
    for (const Parameter& parameter : local_.parameters()) {
      if (local_.bound_of(parameter) || parameter.derivative.is_passable()) continue;
      (parameter.derivative.has_no_effect ? idle : rough)
          .push_back(fit_.variables[parameter.index].name);
    }
    if (!idle.empty()) {
      warn("undetermined", fmt::format("the data cannot determine {}: near the best point the "
                                       "model does not depend on {}",
                                       listed(idle), idle.size() == 1 ? "it" : "them"));
    }
    if (rough.empty()) return true;
    warn(
        "undetermined",
        fmt::format("the model's slope in {} could not be measured: {}", listed(rough),
                    local_.is_starved()
                        ? "the budget ran out, so there are no standard errors"
                        : "near the best point it is too flat or too rough, or it fails. The other "
                          "standard errors may be too small"));
    return !local_.is_starved();
  }

  /// A valley of equal fits may end at a wall, which then only seems to hold its parameter. So
  /// if any is on a bound, this names all that can stand in for each other, those included.
  [[nodiscard]] std::vector<std::string> confounded_with_bounds() const {
    // A rough slope would hide directions by itself.
    constexpr double kLargestSlopeError = 1e-3;
    const std::vector<const Parameter*> moving = local_.moving();
    std::vector<const Parameter*> all;
    for (const Parameter& parameter : local_.parameters()) {
      const Derivative::Estimate& estimate = parameter.derivative;
      const bool is_sharp = !estimate.slope.empty() && estimate.error < kLargestSlopeError;
      if (is_sharp || std::ranges::count(moving, &parameter) > 0) all.push_back(&parameter);
    }
    if (all.size() == moving.size()) return {};
    const Covariance linear = local_.covariance(all);
    const Matrix axes = Matrix::identity(all.size());
    std::vector<std::string> names;
    for (std::size_t j = 0; j < all.size(); ++j) {
      if (linear.is_hidden(axes[j])) names.push_back(fit_.variables[all[j]->index].name);
    }
    return names;
  }

  void warn_of_confounded() {
    if (confounded_.empty()) return;
    warn("undetermined",
         local_.is_starved()
             ? fmt::format("{} could not be told apart with the evaluations that were left; allow "
                           "more, or fix one of them",
                           listed(confounded_))
             : fmt::format(
                   "the data cannot tell {} apart: other values fit as well, as far as the "
                   "model's digits show; fix one of them, simplify the model, or use kbo sample",
                   listed(confounded_) + (confounded_.size() == 1 ? " and the others" : "")));
  }

  void conclude() {
    if (!check_slopes()) return;
    const std::vector<const Parameter*> moving = local_.moving();
    const Covariance linear = local_.covariance(moving);
    const Matrix axes = Matrix::identity(moving.size());
    Matrix parts;
    std::vector<bool> is_confounded;
    for (std::size_t j = 0; j < moving.size(); ++j) {
      const std::string& name = fit_.variables[moving[j]->index].name;
      const bool is_named = std::ranges::count(confounded_, name) > 0;
      parts.append(linear.parts(axes[j]));
      is_confounded.push_back(is_named || linear.is_hidden(axes[j]));
      if (is_confounded[j] && !is_named) confounded_.push_back(name);
    }
    warn_of_confounded();
    if (!fit_.is_noisy && !check_minimum(moving, linear)) return;

    const std::vector<bool> is_wide = too_wide(moving, parts, is_confounded);
    std::vector<std::string> wide;
    std::vector<std::size_t> sound;
    for (std::size_t j = 0; j < moving.size(); ++j) {
      if (is_confounded[j] || !moving[j]->derivative.is_passable()) continue;
      is_wide[j] ? wide.push_back(fit_.variables[moving[j]->index].name) : sound.push_back(j);
    }
    if (!wide.empty()) {
      warn("undetermined", fmt::format("the data cannot determine {}: very different values fit "
                                       "about as well",
                                       listed(wide)));
    }
    if (!local_.active_constraints().empty()) {
      warn("on-constraint",
           "a constraint holds the best point, and the standard errors take it as an equality");
    }
    const Forecaster forecaster(local_, linear);
    forecaster.add_errors(result_, warnings_);
    if (sound.empty()) return;
    const std::size_t dim = fit_.variables.size();
    result_.correlations.assign(dim * dim, kNoFigure);
    for (const std::size_t j : sound) {
      result_.standard_errors[moving[j]->index] = forecaster.error_of(axes[j]);
      for (const std::size_t k : sound) {
        result_.correlations[moving[j]->index * dim + moving[k]->index] = correlation(parts, j, k);
      }
    }
  }

  const Linearisation& local_;
  const FitShape& fit_;
  std::string_view excuse_;
  std::vector<Warning>& warnings_;
  /// The names of the parameters that can stand in for each other.
  std::vector<std::string> confounded_;
  FitStatistics result_;
};

}  // namespace

FitStatistics error_bars(const Linearisation& local, std::string_view excuse,
                         std::vector<Warning>& warnings) {
  return FitReview(local, excuse, warnings).run();
}

}  // namespace kbo
