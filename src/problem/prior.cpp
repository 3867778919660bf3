#include "problem/prior.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <numeric>
#include <utility>

#include "kbo/error.hpp"
#include "problem/unknowns.hpp"
#include "support/infinity.hpp"
#include "support/numbers.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

/// In the order of Distribution::Family.
constexpr std::array<std::string_view, 5> kPriorForms = {
    "normal(MEAN, SD), with SD above 0", "lognormal(MEDIAN, SD_OF_LN), with both above 0",
    "triangular(LOW, PEAK, HIGH), in rising order",
    "beta(A, B) or beta(A, B, LOW, HIGH), with A and B above 0 and LOW below HIGH",
    "gamma(SHAPE, SCALE), with both above 0"};

Distribution::Family family_in(std::string_view text) {
  const std::string name = lower_case(trim(text.substr(0, text.find('('))));
  std::vector<std::string> names;
  for (const std::string_view form : kPriorForms) {
    if (names.emplace_back(form.substr(0, form.find('('))) != name) continue;
    return static_cast<Distribution::Family>(names.size() - 1);
  }
  throw InputError(fmt::format("the distribution must be one of {}, got {}{}", join(names, ", "),
                               in_quotes(name), suggestion(name, names)));
}

/// Empty unless the text ends in finite numbers between parentheses.
std::vector<double> arguments_in(std::string_view text) {
  text = trim(text);
  const std::size_t open = text.find('(');
  if (open == std::string_view::npos || !text.ends_with(')')) return {};
  std::vector<double> numbers;
  for (const std::string_view item : split(text.substr(open + 1, text.size() - open - 2), ',')) {
    const std::optional<double> number = parse_finite(item);
    if (!number) return {};
    numbers.push_back(*number);
  }
  return numbers;
}

/// ln((x - origin) / (from - origin)), for two numbers on the same side of the origin.
double log_quotient(double x, double from, double origin = 0.0) {
  if (x == from) return 0.0;
  const double change = (x - from) / (from - origin);
  if (std::abs(change) < 0.5) return std::log1p(change);
  return std::log(std::abs(x - origin)) - std::log(std::abs(from - origin));
}

/// PEST++'s default: centred on the guess, with the bounds four deviations apart, and in the
/// logarithm for a logarithmic variable. Without a guess it is centred between the bounds.
Distribution normal_within(const Variable& variable, double guess) {
  const double lower = variable.lower;
  const double upper = variable.upper;
  if (variable.kind == VariableKind::logarithmic) {
    return {Distribution::Family::lognormal,
            {std::isnan(guess) ? std::sqrt(lower) * std::sqrt(upper) : guess,
             std::log(upper / lower) / 4}};
  }
  return {Distribution::Family::normal,
          {std::isnan(guess) ? std::midpoint(lower, upper) : guess, (upper - lower) / 4}};
}

/// For each variable that has one, the text of its prior. The most exact name wins.
std::map<std::size_t, std::string> priors_by_variable(const std::vector<std::string>& texts,
                                                      const std::vector<std::string>& names) {
  std::map<std::pair<bool, std::string>, std::string> by_exactness;
  for (const std::string& text : texts) {
    std::string name = parse_prior(text).name;
    const bool is_exact = !name.ends_with('*');
    if (by_exactness.try_emplace({is_exact, name.substr(0, name.size() - (is_exact ? 0 : 1))}, text)
            .second) {
      continue;
    }
    throw InputError(fmt::format("{} has two priors; take one out", in_quotes(name)));
  }
  std::map<std::size_t, std::string> chosen;
  for (const auto& [key, text] : by_exactness) {
    const auto& [is_exact, name] = key;
    bool is_used = false;
    for (std::size_t k = 0; k < names.size(); ++k) {
      if (is_exact ? names[k] != name : !names[k].starts_with(name)) continue;
      chosen[k] = text;
      is_used = true;
    }
    if (is_used) continue;
    const std::string hint = suggestion(name, names);
    throw InputError(fmt::format("prior {}: there is no such variable{}", in_quotes(text),
                                 hint.empty() ? "; give it a --var or a --guess" : hint));
  }
  return chosen;
}

}  // namespace

Distribution::Distribution(std::string_view text)
    : Distribution(family_in(text), arguments_in(text)) {}

Distribution::Distribution(Family family, std::vector<double> numbers)
    : family_(family), numbers_(std::move(numbers)), lowest_(0.0), highest_(kInfinity) {
  if (family == Family::beta && numbers_.size() == 2) numbers_.insert(numbers_.end(), {0.0, 1.0});
  const std::size_t wanted = family == Family::beta ? 4 : family == Family::triangular ? 3 : 2;
  const auto require = [&](bool holds) {
    if (holds) return;
    throw InputError(fmt::format("write {}", kPriorForms.at(static_cast<std::size_t>(family))));
  };
  require(numbers_.size() == wanted);
  const double a = numbers_[0];
  const double b = numbers_[1];
  require(family == Family::triangular || (b > 0.0 && (family == Family::normal || a > 0.0)));
  switch (family) {
    case Family::normal:
      lowest_ = -kInfinity;
      mean_ = a;
      deviation_ = b;
      break;
    case Family::lognormal:
      mean_ = a * std::exp(b * b / 2);
      deviation_ = mean_ * std::sqrt(std::expm1(b * b));
      break;
    case Family::triangular:
      lowest_ = a;
      highest_ = numbers_[2];
      require(a <= b && b <= highest_);
      mean_ = (a + b + highest_) / 3;
      deviation_ = std::hypot(b - a, highest_ - b, highest_ - a) / 6;
      break;
    case Family::beta:
      lowest_ = numbers_[2];
      highest_ = numbers_[3];
      mean_ = std::lerp(lowest_, highest_, a / (a + b));
      deviation_ = (highest_ - lowest_) * std::sqrt(a * b / (a + b + 1)) / (a + b);
      break;
    case Family::gamma:
      mean_ = a * b;
      deviation_ = std::sqrt(a) * b;
      break;
  }
  require(lowest_ < highest_);
  if (!(deviation_ > 0.0) || !std::isfinite(std::abs(mean_) + 4 * deviation_)) {
    throw InputError("it is too narrow or too wide to compute with; use other units");
  }
}

double Distribution::width(double x) const {
  return family_ == Family::lognormal ? numbers_[1] * x : deviation_;
}

double Distribution::log_ratio(double x, double from) const {
  const double a = numbers_[0];
  const double b = numbers_[1];
  switch (family_) {
    case Family::normal:
      return -((x - from) / b) * (((x - a) + (from - a)) / b) / 2;
    case Family::lognormal:
      return -log_quotient(x, from) *
             (1 + (log_quotient(x, a) + log_quotient(from, a)) / (2 * b * b));
    case Family::triangular:
      if ((x < b) == (from < b)) return log_quotient(x, from, x < b ? lowest_ : highest_);
      return log_quotient(x, b, x < b ? lowest_ : highest_) -
             log_quotient(from, b, from < b ? lowest_ : highest_);
    case Family::beta:
      return (a - 1) * log_quotient(x, from, lowest_) + (b - 1) * log_quotient(x, from, highest_);
    case Family::gamma:
      break;
  }
  return (a - 1) * log_quotient(x, from) - (x - from) / b;
}

bool Distribution::has_mode(bool of_logarithm) const {
  if (family_ != Family::beta && family_ != Family::gamma) return true;
  return (numbers_[0] >= 1 || (of_logarithm && lowest_ == 0.0)) &&
         (family_ == Family::gamma || numbers_[1] >= 1);
}

Prior::Prior(std::size_t variable, bool is_logarithmic, Distribution distribution)
    : variable_(variable),
      is_logarithmic_(is_logarithmic),
      distribution_(std::move(distribution)),
      first_(std::nextafter(
          is_logarithmic ? std::max(distribution_.lowest(), 0.0) : distribution_.lowest(),
          kInfinity)),
      last_(std::nextafter(distribution_.highest(), -kInfinity)) {
  // A ternary search. A mode lies within a few widths of the mean.
  const double centre = std::clamp(distribution_.mean(), first_, last_);
  const double reach = 4 * distribution_.width(distribution_.mean());
  double low = std::max(first_, centre - reach);
  double high = std::min(last_, centre + reach);
  while (true) {
    const double left = low + (high - low) / 3;
    const double right = high - (high - low) / 3;
    if (!(low < left && left < right && right < high)) break;
    if (log_ratio(right, left) > 0.0) {
      low = left;
    } else {
      high = right;
    }
  }
  mode_ = low + (high - low) / 2;
}

double Prior::log_ratio(double x, double from) const {
  return distribution_.log_ratio(x, from) + (is_logarithmic_ ? log_quotient(x, from) : 0.0);
}

double Prior::residual(double x) const {
  const double fall = -log_ratio(std::clamp(x, first_, last_), mode_);
  // Only a discrete variable, or a search without a boundary, gets beyond the ends.
  constexpr double kImpossible = 1e6;
  const bool is_beyond = x < distribution_.lowest() || x > distribution_.highest();
  return std::copysign(is_beyond ? kImpossible : std::sqrt(2 * std::max(fall, 0.0)), x - mode_);
}

NamedDistribution parse_prior(std::string_view text) {
  try {
    const std::size_t equals = text.rfind('=');
    const std::string_view name = trim(text.substr(0, equals));
    if (equals == std::string_view::npos || name.empty()) {
      throw InputError("expected a name and a distribution, as in k=normal(1, 0.2)");
    }
    if (lower_case(trim(text.substr(equals + 1))) == "normal") return {std::string(name), {}};
    return {std::string(name), Distribution(text.substr(equals + 1))};
  } catch (const InputError& error) {
    throw InputError(fmt::format("prior {}: {}", in_quotes(text), error.what()));
  }
}

std::vector<Prior> place_priors(const std::vector<std::string>& texts, Unknowns& unknowns,
                                bool needs_modes) {
  if (texts.empty()) return {};
  std::vector<std::string> names(unknowns.box.dim());
  for (std::size_t k = 0; k < names.size(); ++k) names[k] = variable_name(unknowns.variables, k);
  std::vector<Prior> priors;
  for (const auto& chosen : priors_by_variable(texts, names)) {
    const std::size_t k = chosen.first;
    const auto refuse = [&](const std::string& cause) {
      throw InputError(fmt::format("prior {}: {}", in_quotes(chosen.second), cause));
    };
    Variable unnamed{.lower = unknowns.box.lower[k], .upper = unknowns.box.upper[k]};
    Variable& variable = unknowns.variables.empty() ? unnamed : unknowns.variables[k];
    if (variable.is_fixed()) continue;
    if (variable.kind == VariableKind::words) refuse(names[k] + " is a word, and no number");
    const std::optional<Distribution> given = parse_prior(chosen.second).distribution;
    if (!given && !std::isfinite(variable.upper - variable.lower)) {
      refuse(names[k] + " has no bounds to take a width from; give normal(MEAN, SD)");
    }
    const Distribution distribution =
        given ? *given
              : normal_within(variable, unknowns.guess.empty() ? kNoFigure : unknowns.guess[k]);
    const bool is_logarithmic = variable.kind == VariableKind::logarithmic;
    if (needs_modes && !distribution.has_mode(is_logarithmic)) {
      refuse("with a shape below 1 the density is infinite at an end, so no fit could leave it");
    }
    const double lower = std::max(variable.lower, distribution.lowest());
    const double upper = std::min(variable.upper, distribution.highest());
    const std::string reach = fmt::format("it only allows values from {} to {}, but ",
                                          distribution.lowest(), distribution.highest());
    if (!(lower < upper)) {
      refuse(reach +
             fmt::format("{} runs from {} to {}", names[k], variable.lower, variable.upper));
    }
    const double guess = unknowns.guess.empty() ? lower : unknowns.guess[k];
    if (guess < distribution.lowest() || guess > distribution.highest()) {
      refuse(reach + fmt::format("the guess of {} is {}", names[k], guess));
    }
    if (!variable.is_discrete()) {
      unknowns.box.lower[k] = variable.lower = lower;
      unknowns.box.upper[k] = variable.upper = upper;
    }
    if (std::isinf(upper - lower)) {
      unknowns.guess.resize(names.size(), kNoFigure);
      double& start = unknowns.guess[k];
      const double middle = std::clamp(distribution.mean(), lower, upper);
      if (std::isnan(start)) start = variable.is_discrete() ? std::round(middle) : middle;
    }
    priors.emplace_back(k, is_logarithmic, distribution);
  }
  return priors;
}

}  // namespace kbo
