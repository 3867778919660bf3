// What a case of PESTPP-MOU asks for. The group of an observation or an equation says whether it is
// to be small or large, and any such one that is no objective is a constraint.
#include <fmt/core.h>

#include <algorithm>

#include "formula/tokens.hpp"
#include "problem/pest_problem.hpp"
#include "simulator/pest/case.hpp"
#include "support/infinity.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

std::vector<std::string> names_in(const PestSetting* setting) {
  std::vector<std::string> names;
  if (setting == nullptr) return names;
  for (const std::string_view name : split_words(setting->value, ", \t")) {
    names.push_back(lower_case(name));
  }
  return names;
}

std::string in_formula(const std::string& name) {
  return is_plain_name(name) ? name : "[" + name + "]";
}

/// Calls `visit(entry, formula)` for each observation and each equation of prior information.
void for_each_entry(const PestCase& pest, auto visit) {
  const PestControl& control = pest.control();
  const std::vector<std::string> outputs = pest_output_names(pest);
  for (std::size_t i = 0; i < outputs.size(); ++i)
    visit(control.observations[i], in_formula(outputs[i]));
  for (const PestObservation& equation : control.priors) {
    std::vector<std::string> terms;
    for (const PestTerm& term : equation.terms) {
      const std::string name = in_formula(term.parameter.text);
      terms.push_back(
          fmt::format("{} * {}", term.factor, term.is_logarithm ? "log10(" + name + ")" : name));
    }
    visit(equation, join(terms, " + "));
  }
}

}  // namespace

std::string pest_objectives(const PestCase& pest) {
  const PestSetting* setting = pest.control().setting("mou_objectives");
  std::vector<std::string> formulas;
  for (const std::string& name : names_in(setting)) {
    const std::size_t before = formulas.size();
    for_each_entry(pest, [&](const PestObservation& entry, const std::string& formula) {
      if (entry.name != name) return;
      if ((entry.least == -kInfinity) == (entry.most == kInfinity)) {
        entry.place.refuse(
            fmt::format("the group of the objective {} must start with less_than to minimise it, "
                        "or greater_than to maximise it",
                        in_quotes(name)));
      }
      formulas.push_back((entry.most == kInfinity ? "max " : "") + formula);
    });
    if (formulas.size() > before) continue;
    setting->place.refuse(fmt::format(
        "mou_objectives names {}, which is no observation or prior information", in_quotes(name)));
  }
  if (formulas.size() == 1)
    setting->place.refuse("mou_objectives must name at least two objectives");
  return join(formulas, ", ");
}

std::vector<std::string> pest_constraints(const PestCase& pest) {
  const std::vector<std::string> objectives = names_in(pest.control().setting("mou_objectives"));
  const std::vector<std::string> groups = names_in(pest.control().setting("opt_constraint_groups"));
  std::vector<std::string> constraints;
  if (objectives.empty()) return constraints;
  for_each_entry(pest, [&](const PestObservation& entry, const std::string& formula) {
    if (entry.weight <= 0.0 || entry.least == entry.most ||
        std::ranges::count(objectives, entry.name) > 0)
      return;
    if (!groups.empty() && std::ranges::count(groups, entry.group) == 0) return;
    if (entry.least > -kInfinity)
      constraints.push_back(fmt::format("{} >= {}", formula, entry.least));
    if (entry.most < kInfinity) constraints.push_back(fmt::format("{} <= {}", formula, entry.most));
  });
  return constraints;
}

bool is_decision(const PestControl& control, const PestParameter& parameter) {
  const PestSetting* setting = control.setting("opt_dec_var_groups");
  const std::vector<std::string> groups =
      names_in(setting != nullptr ? setting : control.setting("opt_decision_variable_groups"));
  return groups.empty() || std::ranges::count(groups, parameter.group) > 0;
}

}  // namespace kbo
