#include "formula/names.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <numbers>

#include "support/numbers.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

void drop_unused_names(Syntax& syntax) {
  std::map<std::size_t, std::size_t> places;
  std::vector<Token> used;
  for (Term& term : syntax.terms) {
    if (term.operation != Operation::name) continue;
    const auto [place, is_new] = places.try_emplace(term.name, used.size());
    if (is_new) used.push_back(syntax.names[term.name]);
    term.name = place->second;
  }
  syntax.names = std::move(used);
}

}  // namespace

std::optional<std::size_t> number_in(std::string_view name, char letter) {
  if (name.size() < 2 || lower_case(name.substr(0, 1))[0] != letter ||
      name.find_first_not_of("0123456789", 1) != std::string_view::npos) {
    return std::nullopt;
  }
  const std::uint64_t number = parse_unsigned(name.substr(1)).value_or(0);
  return number > kLargestDim ? 0 : number;
}

std::optional<double> constant_of(const Token& name) {
  if (name.kind != Token::Kind::name) return std::nullopt;
  const std::string text = lower_case(name.text);
  if (text == "pi" || text == "_pi" || text == "\u03c0") return std::numbers::pi;
  if (name.text == "e" || text == "_e") return std::numbers::e;
  return std::nullopt;
}

Scope::Scope(std::span<const Variable> variables, std::size_t dim, char letter,
             const std::vector<std::string>& outputs)
    : variables_(variables), dim_(dim), letter_(letter) {
  for (std::size_t k = 0; k < variables.size(); ++k) rows_[variables[k].name] = k;
  for (std::size_t j = 0; j < outputs.size(); ++j) rows_[outputs[j]] = dim + j;
}

const Variable* Scope::words_of(const Syntax& syntax, const Term& term) const {
  if (term.operation != Operation::name) return nullptr;
  const auto row = rows_.find(syntax.names[term.name].text);
  if (row == rows_.end() || row->second >= variables_.size()) return nullptr;
  const Variable& variable = variables_[row->second];
  return variable.kind == VariableKind::words ? &variable : nullptr;
}

void Scope::resolve_words(ParsedFormula& formula) const {
  Syntax& syntax = formula.syntax;
  std::vector<Term>& terms = syntax.terms;
  // The other operand, if a term is one of two plain operands of == or !=.
  const auto compared_with = [&](std::size_t i) -> Term* {
    const auto compares = [&](std::size_t at) {
      return at < terms.size() &&
             (terms[at].operation == Operation::equal || terms[at].operation == Operation::unequal);
    };
    Term* other = compares(i + 1) ? &terms[i - 1] : compares(i + 2) ? &terms[i + 1] : nullptr;
    return other != nullptr && other->operation == Operation::name ? other : nullptr;
  };
  for (std::size_t i = 0; i < terms.size(); ++i) {
    const Variable* variable = words_of(syntax, terms[i]);
    if (variable == nullptr) continue;
    if (Term* other = compared_with(i)) {
      const Token& word = syntax.names[other->name];
      if (const std::optional<double> place = variable->value_of(word.text)) {
        *other = {Operation::number, *place};
        continue;
      }
      if (const Variable* second = words_of(syntax, *other);
          second != nullptr && second->words != variable->words) {
        formula.source.refuse(
            word.offset,
            fmt::format("{} and {} can be compared only if they list the same words in the same "
                        "order; otherwise compare each with a word",
                        variable->name, second->name));
      }
      if (!rows_.contains(word.text)) {
        formula.source.refuse(
            word.offset,
            fmt::format("{} is {}, never {}{}", variable->name, variable->legal_values(),
                        in_quotes(word.text), suggestion(word.text, variable->words)));
      }
    }
    // Otherwise a word counts as its place, which would pass for the number in 2.2k, or for the 1
    // that true stands for.
    const auto number = std::ranges::find_if(variable->words, [](const std::string& word) {
      const std::size_t digit = word.find_first_of("0123456789");
      const bool starts_as_number = digit < word.size() && digit == word.find_first_not_of("+-.");
      return starts_as_number || parse_real(word).has_value() || lower_case(word) == "true";
    });
    if (number == variable->words.end()) continue;
    formula.source.refuse(
        syntax.names[terms[i].name].offset,
        fmt::format("{0} is {1}, which are words; list only numbers, or compare as in {0} == [{2}]",
                    variable->name, variable->legal_values(), *number));
  }
  drop_unused_names(syntax);
}

std::vector<std::optional<std::size_t>> Scope::rows_of(const ParsedFormula& formula) const {
  // Beside a variable's own name, x1 is more likely a variable that was never declared.
  const bool uses_own_names = std::ranges::any_of(formula.syntax.names, [&](const Token& name) {
    const auto row = rows_.find(name.text);
    return row != rows_.end() && row->second < dim_ &&
           number_in(name.text, letter_) != row->second + 1;
  });
  std::vector<std::optional<std::size_t>> rows;
  for (const Token& name : formula.syntax.names) {
    std::optional<std::size_t>& row = rows.emplace_back();
    const std::optional<std::size_t> number = number_in(name.text, letter_);
    if (const auto known = rows_.find(name.text); known != rows_.end()) {
      row = known->second;
    } else if (!number || name.kind != Token::Kind::name || uses_own_names) {
      continue;
    } else if (*number == 0 || *number > dim_) {
      formula.source.refuse(
          name.offset, fmt::format("the variables run from {0}1 to {1}{0}{2}, got {3}", letter_,
                                   *number == 0 ? "at most " : "",
                                   *number == 0 ? kLargestDim : dim_, in_quotes(name.text)));
    } else {
      row = *number - 1;
    }
  }
  return rows;
}

std::vector<Meaning> Scope::bind(ParsedFormula& formula, std::string_view advice) const {
  resolve_words(formula);
  std::vector<Meaning> meanings;
  for (const std::optional<std::size_t> row : rows_of(formula)) {
    const Token& name = formula.syntax.names[meanings.size()];
    if (row) {
      meanings.push_back({Space::coordinate, *row});
    } else if (const auto constant = constant_of(name)) {
      meanings.push_back({.space = Space::constant, .constant = *constant});
    } else {
      const std::string near = suggestion_for(name.text);
      formula.source.refuse(name.offset, fmt::format("unknown name {}{}", in_quotes(name.text),
                                                     near.empty() ? advice : near));
    }
  }
  return meanings;
}

std::string Scope::suggestion_for(std::string_view name) const {
  std::vector<std::string> known;
  // Any single letter is near any other.
  for (const auto& [text, row] : rows_) {
    if (text.size() > 1 || lower_case(text) == lower_case(name)) known.push_back(text);
  }
  return suggestion(name, known);
}

}  // namespace kbo
