#include "formula/pitfalls.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "support/text.hpp"

namespace kbo {
namespace {

/// The number that is a whole side of the comparison, or c in `... - c == 0`. Otherwise 0.
double aim_of(const std::vector<Term>& terms) {
  const auto is = [&](std::size_t from_end, Operation operation) {
    return from_end <= terms.size() && terms[terms.size() - from_end].operation == operation;
  };
  const auto number_at = [&](std::size_t from_end) {
    if (is(from_end, Operation::negate)) ++from_end;
    return is(from_end, Operation::number) ? terms[terms.size() - from_end].number : 0.0;
  };
  if (const double right = number_at(2); right != 0.0) return right;
  if (is(2, Operation::number)) {
    return is(3, Operation::add) || is(3, Operation::subtract) ? number_at(4) : 0.0;
  }
  // The first term is a whole side if nothing but the comparison consumes it.
  std::size_t above_first = 0;
  for (std::size_t i = 1; i + 1 < terms.size(); ++i) {
    const auto operands = static_cast<std::size_t>(operand_count(terms[i].operation));
    if (operands > above_first) return 0.0;
    above_first = above_first - operands + 1;
  }
  return number_at(terms.size());
}

}  // namespace

std::optional<Warning> chained_comparison(const FormulaText& formula, bool is_constraint) {
  constexpr std::array kOrders = {"<", ">", "<=", ">="};
  constexpr std::array kBreaks = {"&&", "||", "?", ":", ",", "==", "!="};
  // For each open parenthesis, whether a comparison has come since the last break.
  std::vector<bool> has_compared = {false};
  for (const Token& token : split_formula(formula)) {
    const auto is = [&](const char* symbol) { return token.is(symbol); };
    if (is("(")) has_compared.push_back(false);
    if (is(")") && has_compared.size() > 1) has_compared.pop_back();
    if (std::ranges::any_of(kBreaks, is)) has_compared.back() = false;
    if (std::ranges::none_of(kOrders, is) || (is_constraint && has_compared.size() == 1)) continue;
    if (has_compared.back()) {
      return Warning{"chained-comparison",
                     fmt::format("in {}, a < b < c compares c with the 0 or 1 that a < b gives; "
                                 "write a < b && b < c",
                                 in_quotes(formula.text))};
    }
    has_compared.back() = true;
  }
  return std::nullopt;
}

std::optional<Warning> loose_equality(const FormulaText& formula, const Syntax& comparison,
                                      double tolerance) {
  constexpr double kLeastTolerances = 1000;
  if (comparison.terms.back().operation != Operation::equal) return std::nullopt;
  const double aim = aim_of(comparison.terms);
  if (aim == 0.0 || aim >= kLeastTolerances * tolerance) return std::nullopt;
  return Warning{"loose-equality",
                 fmt::format("{} counts as met within {:g}, which is much beside {:g}; lower "
                             "--constraint-tolerance, or leave it out",
                             in_quotes(formula.text), tolerance, aim)};
}

}  // namespace kbo
