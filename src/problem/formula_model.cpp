#include "problem/formula_model.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "formula/machine.hpp"
#include "problem/column_formula.hpp"

namespace kbo {
namespace {

/// Sorts the model's names into variables and wanted columns.
std::vector<Meaning> ask_for_columns(const ParsedFormula& model, const Scope& scope,
                                     FitRequest& request) {
  std::vector<Meaning> meanings;
  for (const std::optional<std::size_t> row : scope.rows_of(model)) {
    const Token& name = model.syntax.names[meanings.size()];
    if (row && name.kind == Token::Kind::name) {
      meanings.push_back({Space::coordinate, *row});
      continue;
    }
    const std::optional<double> constant = constant_of(name);
    meanings.push_back({Space::column, request.inputs.size(), constant.value_or(0.0)});
    request.inputs.push_back({name.text, constant.has_value()});
  }
  if (request.inputs.size() == meanings.size()) {
    throw InputError(
        "the model has no parameters; name them with a start, as in --guess a=1,tau=10, or with "
        "bounds, as in --var a=0:5, or call them b1, b2, ...");
  }
  return meanings;
}

/// Renumbers the columns as the data have them. A name that the file lacks is a word or a constant.
void place_columns(const Syntax& syntax, const FitData& data, std::vector<Meaning>& meanings) {
  std::size_t kept = 0;
  for (std::size_t i = 0; i < meanings.size(); ++i) {
    if (meanings[i].space != Space::column) continue;
    if (kept < data.inputs.size() && data.input_names[kept] == syntax.names[i].text) {
      meanings[i].index = kept++;
    } else {
      meanings[i].space = Space::constant;
      const auto word = std::ranges::find(data.words, syntax.names[i].text);
      if (word != data.words.end() && !constant_of(syntax.names[i])) {
        meanings[i].constant = static_cast<double>(word - data.words.begin());
      }
    }
  }
}

}  // namespace

FittedModel make_model(ParsedFormula model, const Scope& scope, FitRequest request,
                       const Communicator& ranks) {
  scope.resolve_words(model);
  std::vector<Meaning> meanings = ask_for_columns(model, scope, request);
  request.comparisons = comparisons_in(model.syntax.terms, [&](std::size_t name) {
    const Meaning& meaning = meanings[name];
    const bool is_column =
        meaning.space == Space::column && !request.inputs[meaning.index].is_optional;
    return is_column ? std::optional(meaning.index) : std::nullopt;
  });
  request.refuse_input = [&](const MissingColumn& missing) {
    const auto meaning = std::ranges::find_if(meanings, [&](const Meaning& candidate) {
      return candidate.space == Space::column && candidate.index == missing.wanted;
    });
    const Token& name = model.syntax.names[static_cast<std::size_t>(meaning - meanings.begin())];
    std::string advice = scope.suggestion_for(name.text);
    if (advice.empty() && name.kind == Token::Kind::name) {
      advice = fmt::format("; if {} is a parameter, give it a --guess or a --var", name.text);
    }
    model.source.refuse(name.offset, missing.what() + advice);
  };
  FitData data = read_fit_data(request, ranks);
  place_columns(model.syntax, data, meanings);

  FittedModel fitted{std::move(data), std::move(model.syntax.terms), std::move(meanings)};
  if (fitted.data.inputs.size() == 1) {
    fitted.data.model_at = [terms = fitted.terms, meanings = fitted.meanings, simd = request.simd](
                               std::span<const double> point, std::vector<double> inputs) {
      const std::size_t rows = inputs.size();
      const FittedModel curve{
          {.inputs = {std::move(inputs)}, .response = std::vector<double>(rows)}, terms, meanings};
      std::vector<double> values = outputs_at(*curve.objective(curve.data, simd), point, 1 + rows);
      values.erase(values.begin());
      return values;
    };
  }
  return fitted;
}

std::unique_ptr<Objective> FittedModel::objective(const FitData& rows, Simd resolved) const {
  std::vector<Term> all_terms = terms;
  std::vector<Meaning> all_meanings = meanings;
  const auto apply = [&](Operation operation, std::size_t column) {
    all_terms.push_back({.operation = Operation::name, .name = all_meanings.size()});
    all_terms.push_back({operation});
    all_meanings.push_back({Space::column, column});
  };
  apply(Operation::subtract, rows.inputs.size());
  if (!rows.errors.empty()) apply(Operation::divide, rows.inputs.size() + 1);
  return formula_sum_of_squares(all_terms, all_meanings, rows.all_columns(), resolved,
                                rows.input_names);
}

}  // namespace kbo
