#pragma once

#include <memory>

#include "evaluation/objective.hpp"
#include "formula/names.hpp"
#include "problem/fit_data.hpp"

namespace kbo {

struct FittedModel {
  /// Gives the sum of squares and, if there are rows for them, the residuals: the model less the
  /// response, over its error if it has one. `rows` have the inputs that `data` has.
  [[nodiscard]] std::unique_ptr<Objective> objective(const FitData& rows, Simd resolved) const;

  FitData data;
  /// The formula, and its names.
  std::vector<Term> terms;
  std::vector<Meaning> meanings;
};

/// A model in variables and a file's columns. Collective; throws InputError on all ranks.
FittedModel make_model(ParsedFormula model, const Scope& scope, FitRequest request,
                       const Communicator& ranks);

}  // namespace kbo
