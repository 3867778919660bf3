#include "methods/estimate/error_bars.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <string>
#include <utility>

#include "support/text.hpp"

namespace kbo {
namespace {

constexpr double kNoFigure = std::numeric_limits<double>::quiet_NaN();

class FitReview {
 public:
  FitReview(const Linearisation& local, const BestFit& best, std::vector<Warning>& warnings)
      : local_(local), fit_(local.shape()), best_(best), warnings_(warnings) {}

  FitStatistics run() {
    result_ = {.rows = static_cast<std::int64_t>(fit_.rows),
               .degrees_of_freedom = fit_.degrees_of_freedom(),
               .rmse = root_mean_square(),
               .standard_errors = std::vector(fit_.variables.size(), kNoFigure),
               .residuals = best_.residuals};
    for (const Parameter& parameter : local_.parameters()) {
      const std::optional<double> bound = local_.bound_of(parameter);
      if (!bound) continue;
      warn("on-bound",
           fmt::format("{} ended on its bound, {:.10g}, so it has no standard error and any others "
                       "take it as fixed; widen the bounds if it may lie beyond",
                       fit_.variables[parameter.index].name, *bound));
    }
    check_integers();
    if (fit_.has_too_few_rows()) {
      warn("too-few-rows",
           fmt::format("the fit has {} parameters than rows ({} to {}), so the data cannot {}; add "
                       "data, or fix a parameter",
                       result_.degrees_of_freedom < 0 ? "more" : "no fewer",
                       result_.rows - result_.degrees_of_freedom, result_.rows,
                       result_.degrees_of_freedom < 0 ? "determine them" : "show their errors"));
    } else if (!local_.parameters().empty()) {
      const std::string cause = obstacle();
      cause.empty() ? conclude()
                    : warn("no-error-bars", "there are no standard errors, since " + cause);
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
    if (!best_.excuse.empty()) return std::string(best_.excuse);
    if (fit_.is_too_large()) {
      return fmt::format("they are limited to {} variables, and to {} parameters times rows",
                         kMostFitVariables, kLargestJacobian);
    }
    switch (local_.completion()) {
      case Linearisation::Completion::unfinished:
        return "the run was cut short";
      case Linearisation::Completion::unfunded:
        return fmt::format("they take at least {} evaluations, and at most a third of the budget",
                           2 * fit_.continuous() + 1);
      case Linearisation::Completion::centre_failed:
        return "the best point failed when it was evaluated again";
      case Linearisation::Completion::finished:
        break;
    }
    return is_constrained() ? "a constraint holds the best point, and not the data alone" : "";
  }

  [[nodiscard]] bool is_constrained() const {
    for (std::size_t i = 0; i < fit_.goal.inequalities; ++i) {
      for (const Parameter& parameter : local_.parameters()) {
        if (parameter.carried_slopes.empty()) return true;
        const double change = 1e-5 * local_.point()[parameter.index] * parameter.carried_slopes[i];
        if (local_.carried()[i] + std::abs(change) > 0.0) return true;
      }
    }
    return fit_.goal.equalities > 0;
  }

  [[nodiscard]] double root_mean_square() const {
    const auto rows = static_cast<double>(fit_.rows);
    if (fit_.deviations.empty()) return std::sqrt(best_.sum_of_squares / rows);
    if (best_.residuals.empty()) return kNoFigure;
    std::vector<double> plain = best_.residuals;
    for (std::size_t i = 0; i < plain.size(); ++i) plain[i] *= fit_.deviations[i];
    return norm(plain) / std::sqrt(rows);
  }

  /// Whether the linearised model has its minimum within a standard error, or within what the
  /// arithmetic or the outputs' noise can resolve. Warns if not.
  bool check_minimum(const std::vector<const Parameter*>& moving, const Covariance& linear) {
    constexpr double kNegligibleStep = 1e-6;
    const double sum = dot(local_.residuals(), local_.residuals());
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
      is_negligible &= std::abs(linear.step[j]) * effect <= kNegligibleStep * length;
    }
    const double least = std::max(sum - linear.gain, 0.0);
    if (linear.gain <= fit_.variance(least) || std::sqrt(linear.gain) <= 2 * noise ||
        is_negligible) {
      return true;
    }
    warn("not-converged",
         fmt::format("the search ended short of a minimum, so there are no standard errors: the "
                     "slopes there promise a sum of {:.4g} in place of {:.4g}; allow more "
                     "evaluations, or give a better --guess",
                     least, sum));
    return false;
  }

  /// Which standard errors are so wide that the linear model is no guide over that distance, with
  /// those of the parameters that move together with them.
  [[nodiscard]] std::vector<bool> too_wide(const std::vector<const Parameter*>& moving,
                                           const Covariance& linear, double scatter) const {
    constexpr double kMostBendingLengths = 3.0;
    constexpr double kTogether = 0.9;
    std::vector<bool> is_wide(moving.size());
    for (std::size_t j = 0; j < moving.size(); ++j) {
      if (linear.is_confounded[j]) continue;
      const Variable& variable = fit_.variables[moving[j]->index];
      const double error = std::sqrt(scatter * linear.matrix[j][j]);
      const double room =
          std::max(variable.upper - variable.lower, std::abs(local_.point()[moving[j]->index]));
      const bool is_bent = error > kMostBendingLengths * moving[j]->derivative.bending_length;
      if (!std::isfinite(error) || error > room) is_wide[j] = true;
      for (std::size_t k = 0; is_bent && k < moving.size(); ++k) {
        if (!linear.is_confounded[k] && std::abs(correlation(linear, j, k)) > kTogether) {
          is_wide[k] = true;
        }
      }
    }
    return is_wide;
  }

  static double correlation(const Covariance& linear, std::size_t j, std::size_t k) {
    const double scale = std::sqrt(linear.matrix[j][j]) * std::sqrt(linear.matrix[k][k]);
    return j == k ? 1.0 : std::clamp(linear.matrix[j][k] / scale, -1.0, 1.0);
  }

  /// False if a slope is unknown, on which all standard errors depend.
  bool check_slopes() {
    std::vector<std::string> idle;
    std::vector<std::string> rough;
    for (const Parameter& parameter : local_.parameters()) {
      if (local_.bound_of(parameter) || parameter.derivative.is_useful()) continue;
      (parameter.derivative.has_no_effect ? idle : rough)
          .push_back(fit_.variables[parameter.index].name);
    }
    if (!idle.empty()) {
      warn("undetermined", fmt::format("the data cannot determine {}: near the best point the "
                                       "model does not depend on {}",
                                       listed(idle), idle.size() == 1 ? "it" : "them"));
    }
    if (!rough.empty()) {
      warn("undetermined",
           fmt::format("there are no standard errors, since the model's slope in {} could not be "
                       "measured: {}",
                       listed(rough),
                       local_.is_starved()
                           ? "the budget ran out"
                           : "near the best point it is too flat or too rough, or it fails"));
    }
    return rough.empty();
  }

  /// A valley of equal fits may end at a wall, which then only seems to hold its parameter. So
  /// if any is on a bound, this names all that can stand in for each other, those included.
  [[nodiscard]] std::vector<std::string> confounded_with_bounds(
      const std::vector<const Parameter*>& moving) const {
    // A rough slope would hide directions by itself.
    constexpr double kLargestSlopeError = 1e-3;
    std::vector<const Parameter*> all;
    for (const Parameter& parameter : local_.parameters()) {
      const Derivative::Estimate& estimate = parameter.derivative;
      const bool is_sharp = !estimate.slope.empty() && estimate.error < kLargestSlopeError;
      if (is_sharp || std::ranges::count(moving, &parameter) > 0) all.push_back(&parameter);
    }
    if (all.size() == moving.size()) return {};
    const Covariance linear = local_.covariance(all);
    std::vector<std::string> names;
    for (std::size_t j = 0; j < all.size(); ++j) {
      if (linear.is_confounded[j]) names.push_back(fit_.variables[all[j]->index].name);
    }
    return names;
  }

  void conclude() {
    if (!check_slopes()) return;
    const std::vector<const Parameter*> moving = local_.moving();
    const Covariance linear = local_.covariance(moving);
    const double scatter = fit_.variance(dot(local_.residuals(), local_.residuals()));
    const std::vector<bool> is_wide = too_wide(moving, linear, scatter);
    std::vector<std::string> confounded = confounded_with_bounds(moving);
    std::vector<std::string> wide;
    std::vector<std::size_t> sound;
    for (std::size_t j = 0; j < moving.size(); ++j) {
      const std::string& name = fit_.variables[moving[j]->index].name;
      if (std::ranges::count(confounded, name) > 0) continue;
      if (linear.is_confounded[j]) {
        confounded.push_back(name);
      } else if (is_wide[j]) {
        wide.push_back(name);
      } else {
        sound.push_back(j);
      }
    }
    if (!confounded.empty() && local_.is_starved()) {
      warn("undetermined", fmt::format("{} could not be told apart with the evaluations that were "
                                       "left; allow more, or fix one of them",
                                       listed(confounded)));
    } else if (!confounded.empty()) {
      warn("undetermined",
           fmt::format("the data cannot tell {} apart: other values fit as well, as far as the "
                       "model's digits show; fix one of them, or simplify the model",
                       listed(confounded) + (confounded.size() == 1 ? " and the others" : "")));
    }
    if (!check_minimum(moving, linear)) return;
    if (!wide.empty()) {
      warn("undetermined", fmt::format("the data cannot determine {}: very different values fit "
                                       "about as well",
                                       listed(wide)));
    }
    if (sound.empty()) return;
    const std::size_t dim = fit_.variables.size();
    result_.correlations.assign(dim * dim, kNoFigure);
    for (const std::size_t j : sound) {
      result_.standard_errors[moving[j]->index] = std::sqrt(scatter * linear.matrix[j][j]);
      for (const std::size_t k : sound) {
        result_.correlations[moving[j]->index * dim + moving[k]->index] =
            correlation(linear, std::min(j, k), std::max(j, k));
      }
    }
    check_deviations();
  }

  /// Deviations that are taken as absolute make the standard errors no better than they are.
  void check_deviations() {
    const auto freedom = static_cast<double>(result_.degrees_of_freedom);
    if (fit_.deviations.empty() || freedom == 0.0) return;
    // Chi-square passes this less than once in 1000 fits, and then by a factor that matters.
    if (best_.sum_of_squares < std::max(freedom + 5 * std::sqrt(2 * freedom) + 3, 2 * freedom))
      return;
    warn("poor-fit",
         fmt::format("the data scatter about the model {:.3g} times as far as their deviations "
                     "say, so the standard errors are too small, or the model is wrong",
                     std::sqrt(best_.sum_of_squares / freedom)));
  }

  static std::string listed(std::vector<std::string> names) {
    const std::string last = names.back();
    names.pop_back();
    return names.empty() ? last : join(names, ", ") + " and " + last;
  }

  const Linearisation& local_;
  const FitShape& fit_;
  const BestFit& best_;
  std::vector<Warning>& warnings_;
  FitStatistics result_;
};

}  // namespace

FitStatistics error_bars(const Linearisation& local, const BestFit& best,
                         std::vector<Warning>& warnings) {
  return FitReview(local, best, warnings).run();
}

}  // namespace kbo
