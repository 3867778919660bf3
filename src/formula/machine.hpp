#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "evaluation/objective.hpp"
#include "formula/program.hpp"

// Objectives that run a compiled formula. `simd` is resolved.
namespace kbo {

/// The formula's value. No name means a column.
std::unique_ptr<Objective> formula_value(std::span<const Term> terms,
                                         std::span<const Meaning> meanings, Simd simd);

/// The sum of the formula's squares over the rows of `columns`. The formula uses a coordinate and a
/// column. Its values follow as residuals if the outputs have rows for them. `names` are those of
/// the first columns, for messages.
std::unique_ptr<Objective> formula_sum_of_squares(std::span<const Term> terms,
                                                  std::span<const Meaning> meanings,
                                                  std::vector<std::vector<double>> columns,
                                                  Simd simd, std::vector<std::string> names = {});

}  // namespace kbo
