#include "kbo/statement.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "api/library_run.hpp"
#include "kbo/error.hpp"
#include "problem/bounds.hpp"
#include "support/numbers.hpp"
#include "support/readable.hpp"
#include "support/text.hpp"

// A statement becomes the texts of options, so that it is checked, stored and resumed as they are.
namespace kbo {
namespace {

std::string as_word(std::string_view word) {
  std::string text = "\"";
  for (const char letter : word) text.append(letter == '"' ? 2 : 1, letter);
  return text + '"';
}

/// One number stands for all, as on the command line.
std::vector<double> shortened(const std::vector<double>& bounds) {
  const bool is_uniform =
      !bounds.empty() && std::ranges::count(bounds, bounds[0]) == std::ssize(bounds);
  return is_uniform ? std::vector{bounds[0]} : bounds;
}

/// Checks the data. A weight of 0 gives an infinite deviation.
std::vector<double> deviations_of(const Statement& statement) {
  const std::size_t rows = statement.response.size();
  if (rows > 0 && statement.residuals > 0) {
    throw InputError(
        "give only one of residuals and response; with a response, the objective "
        "gives a prediction for each of its numbers");
  }
  for (const auto& [name, count] :
       {std::pair{"errors", statement.errors.size()}, {"weights", statement.weights.size()}}) {
    if (count == 0 || count == rows) continue;
    throw InputError(fmt::format("{} must have one number for each of the {} in response, got {}",
                                 name, rows, count));
  }
  std::vector<double> deviations;
  for (std::size_t i = 0; i < rows; ++i) {
    if (!std::isfinite(statement.response[i])) {
      throw InputError(fmt::format("response[{}] must be finite, got {}; leave that row out", i,
                                   statement.response[i]));
    }
    const double error = statement.errors.empty() ? 1.0 : statement.errors[i];
    const double weight = statement.weights.empty() ? 1.0 : statement.weights[i];
    if (!(weight >= 0.0 && std::isfinite(weight))) {
      throw InputError(fmt::format("weights[{}] must be finite and at least 0, got {}", i, weight));
    }
    if (weight > 0.0 && !(error > 0.0 && std::isfinite(error))) {
      throw InputError(fmt::format("errors[{}] must be finite and above 0, got {}", i, error));
    }
    deviations.push_back(weight > 0.0 ? error / weight : kInfinity);
  }
  if (statement.errors.empty() && statement.weights.empty()) deviations.clear();
  return deviations;
}

}  // namespace

std::shared_ptr<const FitData> given_data(std::vector<double> response,
                                          std::vector<double> errors) {
  if (response.empty()) return nullptr;
  return std::make_shared<FitData>(FitData{
      .response_name = "response", .response = std::move(response), .errors = std::move(errors)});
}

Var Var::real(const std::string& name, double lower, double upper) {
  return fmt::format("{}={}:{}", name, lower, upper);
}

Var Var::logarithmic(const std::string& name, double lower, double upper) {
  return real(name, lower, upper).text() + ":log";
}

Var Var::integer(const std::string& name, double lower, double upper) {
  return real(name, lower, upper).text() + ":int";
}

Var Var::numbers(const std::string& name, const std::vector<double>& choices) {
  std::vector<std::string> texts;
  for (const double choice : choices) {
    if (!std::isfinite(choice)) {
      throw InputError(fmt::format("the values of {} must be finite, got {}", name, choice));
    }
    texts.push_back(format_real(choice));
  }
  return name + "=" + join(texts, ",");
}

Var Var::words(const std::string& name, const std::vector<std::string>& choices) {
  std::vector<std::string> texts(choices.size());
  std::ranges::transform(choices, texts.begin(), as_word);
  return name + "=" + join(texts, ",");
}

Guess::Guess(const std::string& name, double value) : text_(name + "=" + format_real(value)) {}

Guess::Guess(const std::string& name, const std::string& word)
    : text_(name + "=" + as_word(word)) {}

ProblemSpec problem_spec_of(const Statement& statement) {
  ProblemSpec spec;
  const Box& box = statement.box;
  const bool has_names = !statement.variables.empty() || !statement.guess.empty();
  if (box.lower.size() != box.upper.size() || (box.dim() == 0 && !has_names)) check_box(box);
  if (box.dim() > 0) spec.dim = static_cast<std::int64_t>(box.dim());
  spec.lower = shortened(box.lower);
  spec.upper = shortened(box.upper);
  for (const Var& variable : statement.variables) spec.variables.push_back(variable.text());
  for (const Guess& guess : statement.guess) {
    spec.guess += (spec.guess.empty() ? "" : ",") + guess.text();
  }
  for (const std::string& name : statement.returns) {
    // Each must count as one, or the objective would have too little room for its outputs.
    if (!name.empty() && name.find(',') == std::string::npos) continue;
    throw InputError("each entry of returns must be one name, got " + in_quotes(name));
  }
  spec.returns = join(statement.returns, ",");
  spec.objective = statement.objective;
  spec.objectives = statement.objectives;
  spec.log_likelihood = statement.log_likelihood;
  spec.constraints = statement.constraints;
  spec.scale_errors = statement.scale_errors;
  spec.loss = statement.loss;
  spec.loss_scale = statement.loss_scale;
  spec.priors = statement.priors;
  const std::size_t rows = statement.residuals + statement.response.size();
  if (rows > 0) spec.residuals = static_cast<std::int64_t>(rows);
  spec.given_data = given_data(statement.response, deviations_of(statement));
  return spec;
}

void detail::refuse_outputs(std::span<const double> point, std::span<const double> given,
                            std::size_t wanted) {
  throw InputError(
      fmt::format("at ({}), the objective gave {} number{} ({}), but the statement asks for {}",
                  readable_coordinates(point), given.size(), given.size() == 1 ? "" : "s",
                  readable_coordinates(given), wanted));
}

}  // namespace kbo
