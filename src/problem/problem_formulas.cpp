#include "problem/problem_formulas.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <iterator>
#include <utility>

#include "formula/machine.hpp"
#include "formula/pitfalls.hpp"
#include "kbo/error.hpp"
#include "problem/builtin.hpp"
#include "problem/constraint.hpp"
#include "problem/objectives.hpp"
#include "problem/pest_problem.hpp"

namespace kbo {
namespace {

ParsedFormula parsed(std::string option, std::string text) {
  FormulaText source{std::move(option), std::move(text)};
  Syntax syntax = parse_formula(source);
  return {std::move(source), std::move(syntax)};
}

void check_limit(std::string_view what, std::size_t count, std::size_t most) {
  if (count <= most) return;
  throw InputError(fmt::format("there may be at most {} {}, got {}; combine some with max()", most,
                               what, count));
}

}  // namespace

ProblemFormulas::ProblemFormulas(const ProblemSpec& spec, const Settings& settings,
                                 const PestCase* pest, std::vector<std::string> outputs)
    : spec_(&spec), objectives_text_(spec.objectives), outputs_(std::move(outputs)) {
  if (pest == nullptr) check_limit("outputs", outputs_.size(), kMostOutputs);
  if (pest != nullptr && objectives_text_.empty()) objectives_text_ = pest_objectives(*pest);
  check_one_goal(spec, settings, !objectives_text_.empty());
  if (!spec.expression.empty()) main_ = parsed("expression", spec.expression);
  if (!spec.fit.empty()) main_ = parsed("fit", spec.fit);
  const bool is_alone = formula_stands_alone(spec);
  std::optional<ParsedFormula>& value = is_alone ? main_ : objective_;
  if (!spec.objective.empty()) value = parsed("objective", spec.objective);
  const bool has_likelihood = !spec.log_likelihood.empty();
  if (has_likelihood) value = parsed("log-likelihood", spec.log_likelihood);
  if (!objectives_text_.empty()) {
    for (const ObjectiveText& each : parse_objectives(objectives_text_)) {
      objectives_.push_back(parsed("objectives", each.formula));
    }
    if (is_alone) main_ = objectives_[0];
  }
  if (outputs_.empty() && !is_alone && (has_likelihood || !objectives_.empty())) {
    outputs_ = {"value"};
  }
  std::vector<std::string> texts = spec.constraints;
  if (pest != nullptr) std::ranges::copy(pest_constraints(*pest), std::back_inserter(texts));
  for (const std::string& text : texts) {
    const FormulaText source{"constraint", text};
    for (Syntax& syntax : parse_comparisons(source))
      constraints_.push_back({source, std::move(syntax)});
    check_limit("constraints", std::max(constraints_.size(), spec.constraints.size()),
                kMostConstraints);
  }
}

Usage ProblemFormulas::usage() const {
  Usage usage{.letter = letter(), .sets_dimension = main_.has_value()};
  const auto add = [&](const ParsedFormula& formula) {
    for (const Token& name : formula.syntax.names) {
      if (name.kind == Token::Kind::name) usage.names.insert(name.text);
    }
  };
  if (main_) add(*main_);
  if (objective_) add(*objective_);
  std::ranges::for_each(objectives_, add);
  std::ranges::for_each(constraints_, add);
  for (const std::string& name : outputs_) usage.names.erase(name);
  if (!spec_->function.empty()) {
    const Builtin& builtin = find_builtin(spec_->function);
    usage.half_width = builtin.half_width;
    usage.only_dim = builtin.only_dim;
  }
  return usage;
}

void ProblemFormulas::declare(const Unknowns& unknowns) {
  unknowns_ = &unknowns;
  scope_.emplace(unknowns.variables, unknowns.box.dim(), letter(), outputs_);
  is_used_.resize(unknowns.variables.size());
}

FittedModel ProblemFormulas::fit(FitRequest request, const Communicator& ranks) {
  for (const Variable& variable : unknowns_->variables) {
    if (unknowns_->is_named) request.taken.push_back(variable.name);
  }
  FittedModel model = make_model(*main_, *scope_, std::move(request), ranks);
  note_use(model.meanings);
  const auto gap = std::find(is_used_.begin(), is_used_.end(), false);
  if (unknowns_->is_named || gap == is_used_.end()) return model;
  throw InputError(fmt::format("the model uses b{} but not b{}; number them without gaps",
                               is_used_.size(), gap - is_used_.begin() + 1));
}

std::unique_ptr<Objective> ProblemFormulas::expression(Simd simd) {
  const BoundFormula formula = bound(*main_);
  return formula_value(formula.terms, formula.meanings, simd);
}

const std::string& ProblemFormulas::title() const {
  return objectives_.empty() ? main_->source.text : objectives_text_;
}

std::shared_ptr<const Objectives> ProblemFormulas::objectives(Simd simd) {
  if (objectives_.empty()) return nullptr;
  std::vector<RowFormula> formulas;
  for (const ParsedFormula& each : objectives_)
    formulas.emplace_back(bound(each), scope_->dim(), simd);
  return std::make_shared<Objectives>(parse_objectives(objectives_text_), std::move(formulas));
}

void ProblemFormulas::add_to(GoalSpec& goal) {
  if (objective_) goal.objective = bound(*objective_);
  for (const ParsedFormula& each : constraints_) goal.constraints.push_back(bound(each));
  if (!constraints_.empty()) goal.typical_point = typical_point(*unknowns_);
}

void ProblemFormulas::review(double tolerance, std::vector<Warning>& warnings) const {
  for (std::size_t k = 0; main_ && k < is_used_.size(); ++k) {
    const Variable& variable = unknowns_->variables[k];
    if (is_used_[k] || variable.is_fixed()) continue;
    warnings.push_back(
        {"unused-variable", variable.name + " is in no formula, so its value means nothing"});
  }
  const auto warn = [&](std::optional<Warning> warning) {
    if (warning && std::ranges::count(warnings, warning->kind, &Warning::kind) == 0) {
      warnings.push_back(std::move(*warning));
    }
  };
  if (main_) warn(chained_comparison(main_->source, false));
  if (objective_) warn(chained_comparison(objective_->source, false));
  for (const std::string& text : spec_->constraints) {
    warn(chained_comparison({"constraint", text}, true));
  }
  for (const auto& [source, syntax] : constraints_) {
    if (follows_size(tolerance)) break;
    warn(loose_equality(source, syntax, tolerance));
  }
}

BoundFormula ProblemFormulas::bound(ParsedFormula formula) {
  std::string advice = unknowns_->variables.empty()
                           ? "; the variables are x1, x2, ..., unless --var or --guess names them"
                           : "; give a variable a --var or a --guess";
  advice += main_ || !spec_->function.empty() ? ", and a function takes parentheses"
                                              : ", and name an output with --returns";
  std::vector<Meaning> meanings = scope_->bind(formula, advice);
  note_use(meanings);
  const bool varies = std::ranges::count(meanings, Space::coordinate, &Meaning::space) > 0;
  if (!varies && formula.source.option == "constraint") {
    formula.source.refuse(0, "this has no variable or output, so no point can change it");
  }
  return {std::move(formula.syntax.terms), std::move(meanings)};
}

void ProblemFormulas::note_use(const std::vector<Meaning>& meanings) {
  for (const Meaning& meaning : meanings) {
    if (meaning.space == Space::coordinate && meaning.index < is_used_.size())
      is_used_[meaning.index] = true;
  }
}

}  // namespace kbo
