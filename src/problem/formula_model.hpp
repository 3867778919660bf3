#pragma once

#include <memory>

#include "evaluation/objective.hpp"
#include "formula/names.hpp"
#include "problem/fit_data.hpp"

namespace kbo {

struct FittedModel {
  /// Gives the sum of squares and, if there are rows for them, the residuals: the model less the
  /// response, over its error if it has one.
  std::unique_ptr<Objective> objective;
  FitData data;
  /// The formula's names.
  std::vector<Meaning> meanings;
};

/// A model in variables and a file's columns. `request` names the data,
/// and `simd` is resolved. Collective; throws InputError on all ranks.
FittedModel make_model(ParsedFormula model, const Scope& scope, FitRequest request, Simd simd,
                       const Communicator& ranks);

}  // namespace kbo
