#include "problem/template_fields.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>

#include "formula/machine.hpp"
#include "formula/names.hpp"
#include "problem/bounds.hpp"
#include "problem/problem.hpp"
#include "problem/rounding.hpp"
#include "simulator/once.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

TemplateFormula template_formula(const std::string& text, const Scope& scope, Simd simd) {
  ParsedFormula formula{{"the formula", text}, {}};
  formula.syntax = parse_formula(formula.source);
  std::vector<Meaning> meanings = scope.bind(formula, "; a template may use the variables");
  std::vector<std::size_t> names;
  for (Meaning& meaning : meanings) {
    if (meaning.space != Space::coordinate) continue;
    names.push_back(std::exchange(meaning.index, names.size()));
  }
  const std::shared_ptr<Objective> code = formula_value(formula.syntax.terms, meanings, simd);
  const auto compute = [code, names](std::span<const double> values) {
    std::vector<double> inputs(names.size());
    for (std::size_t i = 0; i < names.size(); ++i) inputs[i] = values[names[i]];
    return outputs_at(*code, inputs, 1)[0];
  };
  return {compute, names};
}

/// Tries the corners of the box. A formula that is largest elsewhere can still fail an evaluation.
void check_formula_fits(const TemplateField& field, const Problem& problem) {
  constexpr std::size_t kMostVaried = 10;
  const Box& box = problem.box;
  std::vector<double> point = box.lower;
  point.resize(box.dim() + kTemplateExtras.size(), 1.0);
  std::vector<std::size_t> used = field.formula.names;
  std::erase_if(used, [&](std::size_t k) { return k >= box.dim(); });
  for (std::size_t corner = 0; corner < 1U << std::min(used.size(), kMostVaried); ++corner) {
    for (std::size_t i = 0; i < used.size(); ++i) {
      point[used[i]] =
          (corner >> i % kMostVaried & 1U) != 0 ? box.upper[used[i]] : box.lower[used[i]];
    }
    const double value = field.formula.compute(point);
    if (!std::isfinite(value) || field.written("", value)) continue;
    std::vector<std::string> parts;
    parts.reserve(used.size());
    for (const std::size_t k : used) {
      parts.push_back(variable_name(problem.variables, k) + " = " +
                      value_text(problem.variables, k, point[k]));
    }
    throw InputError(fmt::format("{} cannot hold {}{}{}; change the field, or the bounds",
                                 field.label, value, used.empty() ? "" : ", its value at ",
                                 join(parts, ", ")));
  }
}

void check_words_fit(const TemplateField& field, const Variable& variable) {
  for (const std::string& word : variable.words) {
    if (field.written(word, 0.0)) continue;
    throw InputError(fmt::format("{} cannot hold {} = {}; widen the field", field.label,
                                 variable.name, in_quotes(word)));
  }
}

}  // namespace

Template parse_template(std::string_view text, std::string_view source, const Problem& problem,
                        Simd simd) {
  using enum TemplateName::Kind;
  const std::vector<Variable>& variables = problem.variables;
  std::vector<TemplateName> names;
  for (std::size_t k = 0; k < problem.box.dim(); ++k) {
    const Variable variable = variable_at(variables, problem.box, k);
    const TemplateName::Kind kind = variable.kind == VariableKind::integer ? integer : real;
    names.push_back({variable.name, variable.words.empty() ? kind : word});
  }
  std::vector<std::string> extras;
  for (const char* extra : kTemplateExtras) {
    // A variable of the same name goes first.
    extras.emplace_back(std::ranges::count(variables, extra, &Variable::name) > 0 ? "" : extra);
    names.push_back({extra, integer});
  }
  const Scope scope(variables, problem.box.dim(), 'x', extras);
  return {text, names, source,
          [&](const std::string& formula) { return template_formula(formula, scope, simd); }};
}

void fit_to_fields(Problem& problem, const std::vector<TemplateFile>& templates) {
  std::vector<Rounding> roundings;
  for (const TemplateFile& file : templates) {
    for (const TemplateField& field : file.text.fields()) {
      if (!field.name) {
        if (field.width > 0) check_formula_fits(field, problem);
      } else if (*field.name >= problem.box.dim()) {
        continue;
      } else if (field.number) {
        const auto as_read = [number = *field.number](double value) {
          const std::optional<WrittenNumber> written = write_number(value, number);
          return written ? std::optional(written->value) : std::nullopt;
        };
        roundings.push_back({*field.name, as_read, field.label});
      } else if (field.width > 0) {
        check_words_fit(field, problem.variables[*field.name]);
      }
    }
  }
  round_variables(problem, std::move(roundings));
}

}  // namespace kbo
