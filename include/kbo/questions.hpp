#pragma once

#include <utility>

#include "kbo/minimize.hpp"

// Both take the arguments of minimize() with a statement. Their tables are in Result::report.
namespace kbo {

/// Which variables matter: "sensitivity/value/total" and "summary/mean", for example.
template <StatedFunction F, class... Rest>
Result explore(F&& model, const Statement& statement, Settings settings = {}, Rest&&... rest) {
  settings.question = Question::explore;
  return minimize(std::forward<F>(model), statement, settings, std::forward<Rest>(rest)...);
}

/// Draws from the posterior of a fit, or of Statement::log_likelihood: "samples/point",
/// "posterior/mean" and "log_evidence", for example.
template <StatedFunction F, class... Rest>
Result sample(F&& model, const Statement& statement, Settings settings = {}, Rest&&... rest) {
  settings.question = Question::sample;
  return minimize(std::forward<F>(model), statement, settings, std::forward<Rest>(rest)...);
}

}  // namespace kbo
