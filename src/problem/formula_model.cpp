#include "problem/formula_model.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <set>
#include <utility>

#include "formula/machine.hpp"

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

/// Notes the comparisons such as `run == cold`, in which one name may be a column of words.
void note_comparisons(const std::vector<Term>& terms, const std::vector<Meaning>& meanings,
                      FitRequest& request) {
  const auto input_at = [&](std::size_t i) -> std::optional<std::size_t> {
    if (terms[i].operation != Operation::name) return std::nullopt;
    const Meaning& meaning = meanings[terms[i].name];
    if (meaning.space != Space::column || request.inputs[meaning.index].is_optional) {
      return std::nullopt;
    }
    return meaning.index;
  };
  std::set<std::size_t> computed_with;
  for (std::size_t i = 0; i < terms.size(); ++i) {
    const std::optional<std::size_t> left = input_at(i);
    if (!left) continue;
    const bool compares = i + 2 < terms.size() && (terms[i + 2].operation == Operation::equal ||
                                                   terms[i + 2].operation == Operation::unequal);
    if (const auto right = compares ? input_at(i + 1) : std::nullopt) {
      request.comparisons.push_back({*left, *right});
      ++i;
    } else {
      computed_with.insert(*left);
    }
  }
  std::erase_if(request.comparisons, [&](const auto& pair) {
    return computed_with.contains(pair[0]) || computed_with.contains(pair[1]);
  });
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

/// `terms` subtract the response, so with zeros in its place the residuals are the model.
auto curve_of(const std::vector<Term>& terms, const std::vector<Meaning>& meanings, Simd simd) {
  return [=](std::span<const double> point, std::vector<double> inputs) {
    std::vector<double> values(inputs.size());
    BlockBuffer points(point.size(), 1);
    BlockBuffer outputs(1 + values.size(), 1);
    points.view().write_point(0, point.data());
    formula_sum_of_squares(terms, meanings, {std::move(inputs), values}, simd)
        ->evaluate(points.view(), outputs.view(), {});
    for (std::size_t i = 0; i < values.size(); ++i) values[i] = *outputs.view().row(1 + i);
    return values;
  };
}

}  // namespace

FittedModel make_model(ParsedFormula model, const Scope& scope, FitRequest request, Simd simd,
                       const Communicator& ranks) {
  scope.resolve_words(model);
  std::vector<Meaning> meanings = ask_for_columns(model, scope, request);
  note_comparisons(model.syntax.terms, meanings, request);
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

  std::vector<Term> terms = model.syntax.terms;
  const auto apply = [&](Operation operation, std::size_t column) {
    terms.push_back({.operation = Operation::name, .name = meanings.size()});
    terms.push_back({operation});
    meanings.push_back({Space::column, column});
  };
  apply(Operation::subtract, data.inputs.size());
  if (data.inputs.size() == 1) data.model_at = curve_of(terms, meanings, simd);
  if (!data.errors.empty()) apply(Operation::divide, data.inputs.size() + 1);
  auto objective =
      formula_sum_of_squares(terms, meanings, data.all_columns(), simd, data.input_names);
  return {std::move(objective), std::move(data), std::move(meanings)};
}

}  // namespace kbo
