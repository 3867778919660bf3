#pragma once

#include <cstddef>
#include <vector>

#include "formula/operation.hpp"
#include "formula/tokens.hpp"

namespace kbo {

struct Term {
  Operation operation;
  double number = 0.0;
  /// An index into Syntax::names.
  std::size_t name = 0;
};

/// A well-formed formula whose names have no meaning yet.
struct Syntax {
  /// In reverse Polish order.
  std::vector<Term> terms;
  /// Each name's first use.
  std::vector<Token> names;
};

/// Set by muparser's own limit. A number or variable counts as one character, and space as none.
inline constexpr std::size_t kMostFormulaCharacters = 19'000;

/// Throws InputError, with the position, for a malformed formula.
Syntax parse_formula(const FormulaText& formula);

/// Reads `A <= B`, `A >= B` or `A == B`, or a chain such as `A <= B <= C`, which gives two. The
/// last term of each is less_or_equal or equal.
std::vector<Syntax> parse_comparisons(const FormulaText& formula);

}  // namespace kbo
