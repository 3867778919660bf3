#include "problem/column_formula.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <set>
#include <utility>

#include "formula/machine.hpp"
#include "support/text.hpp"

namespace kbo {

std::vector<std::array<std::size_t, 2>> comparisons_in(
    const std::vector<Term>& terms,
    const std::function<std::optional<std::size_t>(std::size_t)>& column_of) {
  const auto column_at = [&](std::size_t i) {
    return terms[i].operation == Operation::name ? column_of(terms[i].name) : std::nullopt;
  };
  std::vector<std::array<std::size_t, 2>> pairs;
  std::set<std::size_t> computed_with;
  for (std::size_t i = 0; i < terms.size(); ++i) {
    const std::optional<std::size_t> left = column_at(i);
    if (!left) continue;
    const bool compares = i + 2 < terms.size() && (terms[i + 2].operation == Operation::equal ||
                                                   terms[i + 2].operation == Operation::unequal);
    if (const auto right = compares ? column_at(i + 1) : std::nullopt) {
      pairs.push_back({*left, *right});
      ++i;
    } else {
      computed_with.insert(*left);
    }
  }
  std::erase_if(pairs, [&](const auto& pair) {
    return computed_with.contains(pair[0]) || computed_with.contains(pair[1]);
  });
  return pairs;
}

ColumnFormula::ColumnFormula(FormulaText text, bool is_column)
    : source(std::move(text)),
      syntax(is_column
                 ? Syntax{{{Operation::name}}, {{Token::Kind::bracketed_name, source.text, 0}}}
                 : parse_formula(source)) {}

std::vector<double> ColumnFormula::values_in(const DataTable& table, const std::string& path,
                                             const std::vector<std::string>& words,
                                             Simd resolved) const {
  // The table's rows take the place of points.
  BlockBuffer cells(columns.size() + 1, table.lines.size());
  const Block inputs = cells.view();
  std::vector<Meaning> meanings;
  for (std::size_t i = 0; i < columns.size(); ++i) {
    const Token& name = syntax.names[i];
    const std::vector<double>& column = table.columns[columns[i]];
    std::ranges::copy(column, inputs.row(i));
    const auto word = std::ranges::find(words, name.text);
    std::optional<double> constant = constant_of(name);
    if (!constant && word != words.end()) constant = static_cast<double>(word - words.begin());
    if (column.empty() && !constant) {
      source.refuse(name.offset, fmt::format("{} has no column {}", path, in_quotes(name.text)));
    }
    meanings.push_back(
        {column.empty() ? Space::constant : Space::coordinate, i, constant.value_or(0.0)});
  }
  double* values = inputs.row(columns.size());
  formula_value(syntax.terms, meanings, resolved)->evaluate(inputs, row_beside(inputs, values), {});
  return {values, values + inputs.count};
}

bool ColumnFormula::has_gap(const DataTable& table, std::size_t row) const {
  return std::ranges::any_of(columns, [&](std::size_t i) {
    return !table.columns[i].empty() && std::isnan(table.columns[i][row]);
  });
}

}  // namespace kbo
