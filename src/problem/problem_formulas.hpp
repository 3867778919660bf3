#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "formula/names.hpp"
#include "problem/formula_goal.hpp"
#include "problem/formula_model.hpp"
#include "problem/problem.hpp"
#include "problem/unknowns.hpp"

namespace kbo {

/// A problem's formulas, from their texts to the meanings of their names. Each function throws
/// InputError for a formula that is at fault, and each `simd` is resolved.
class ProblemFormulas {
 public:
  /// Parses those of the options, and of `pest` unless that is null. `spec` must outlive it.
  ProblemFormulas(const ProblemSpec& spec, const Settings& settings, const PestCase* pest,
                  std::vector<std::string> outputs);

  /// Whether a formula is the objective itself: an expression, or a model to fit.
  [[nodiscard]] bool has_main() const { return main_.has_value(); }
  [[nodiscard]] bool has_objectives() const { return !objectives_.empty(); }
  [[nodiscard]] bool has_constraints() const { return !constraints_.empty(); }
  [[nodiscard]] Usage usage() const;

  /// Gives it the variables, which must outlive it. The functions below need them.
  void declare(const Unknowns& unknowns);

  /// Collective: the model of --fit, with its data.
  FittedModel fit(FitRequest request, const Communicator& ranks);
  /// The main formula, if that is no model, and its text for a title.
  std::unique_ptr<Objective> expression(Simd simd);
  [[nodiscard]] const std::string& title() const;
  /// Null unless there are several.
  std::shared_ptr<const Objectives> objectives(Simd simd);
  /// Gives a goal its objective and its constraints.
  void add_to(GoalSpec& goal);

  /// After all of those: warns of variables that no formula reads, and of likely slips.
  void review(double tolerance, std::vector<Warning>& warnings) const;

 private:
  [[nodiscard]] char letter() const { return spec_->fit.empty() ? 'x' : 'b'; }
  BoundFormula bound(ParsedFormula formula);
  void note_use(const std::vector<Meaning>& meanings);

  const ProblemSpec* spec_;
  /// The user's, or those of a PEST case.
  std::string objectives_text_;
  /// What formulas call the outputs.
  std::vector<std::string> outputs_;
  std::optional<ParsedFormula> main_;
  std::optional<ParsedFormula> objective_;
  std::vector<ParsedFormula> objectives_;
  std::vector<ParsedFormula> constraints_;
  const Unknowns* unknowns_ = nullptr;
  std::optional<Scope> scope_;
  /// For each named variable, whether a formula reads it.
  std::vector<bool> is_used_;
};

}  // namespace kbo
