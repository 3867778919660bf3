#pragma once

#include <optional>

#include "formula/syntax.hpp"
#include "kbo/warning.hpp"

// Formulas that are well formed, but hardly mean what their writer did.
namespace kbo {

/// Warns of `1 < x < 3`. Only a constraint, outside all parentheses, reads that as two comparisons.
std::optional<Warning> chained_comparison(const FormulaText& formula, bool is_constraint);

/// Warns of an equality with a number so small that the tolerance passes almost anything near it.
std::optional<Warning> loose_equality(const FormulaText& formula, const Syntax& comparison,
                                      double tolerance);

}  // namespace kbo
