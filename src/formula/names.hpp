#pragma once

#include <cstddef>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "evaluation/variable.hpp"
#include "formula/program.hpp"

namespace kbo {

/// The 12 of a name such as x12, where `letter` is x. One too large to count gives 0.
std::optional<std::size_t> number_in(std::string_view name, char letter);

/// The value of pi or e.
std::optional<double> constant_of(const Token& name);

/// A well-formed formula, and its text for messages.
struct ParsedFormula {
  FormulaText source;
  Syntax syntax;
};

/// What the names in a problem's formulas stand for. Variables and then outputs are the rows of one
/// block, so each is a Space::coordinate.
class Scope {
 public:
  /// Without `variables`, which must outlive the scope, there are `dim` unnamed ones. Either kind
  /// also goes by `letter` and its number.
  Scope(std::span<const Variable> variables, std::size_t dim, char letter,
        const std::vector<std::string>& outputs);

  [[nodiscard]] std::size_t dim() const { return dim_; }

  /// Where a variable is compared with one of its words, puts the word's place. Afterwards each of
  /// the formula's names is in use.
  void resolve_words(ParsedFormula& formula) const;

  /// For each name, the row of the variable or output that it stands for, if any.
  [[nodiscard]] std::vector<std::optional<std::size_t>> rows_of(const ParsedFormula& formula) const;

  /// Resolves the words, and refuses a name that is no variable, output or constant. The message
  /// ends in `advice` unless a known name is near.
  [[nodiscard]] std::vector<Meaning> bind(ParsedFormula& formula, std::string_view advice) const;

  /// "; did you mean 'x'?", or nothing.
  [[nodiscard]] std::string suggestion_for(std::string_view name) const;

 private:
  /// Null unless the term names a variable with a list of words.
  [[nodiscard]] const Variable* words_of(const Syntax& syntax, const Term& term) const;

  std::span<const Variable> variables_;
  std::size_t dim_;
  char letter_;
  std::map<std::string, std::size_t> rows_;
};

}  // namespace kbo
