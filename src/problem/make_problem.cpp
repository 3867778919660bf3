#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "formula/machine.hpp"
#include "formula/pitfalls.hpp"
#include "kbo/error.hpp"
#include "parallel/fault.hpp"
#include "problem/builtin.hpp"
#include "problem/constraint.hpp"
#include "problem/declarations.hpp"
#include "problem/error_model.hpp"
#include "problem/formula_goal.hpp"
#include "problem/formula_model.hpp"
#include "problem/kinds.hpp"
#include "problem/objectives.hpp"
#include "problem/pest_problem.hpp"
#include "problem/space.hpp"
#include "simd/dispatch.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

/// A user's text on one short line.
std::string title_of(std::string text) {
  constexpr std::size_t kLongest = 70;
  std::replace_if(
      text.begin(), text.end(), [](unsigned char c) { return c < ' '; }, ' ');
  if (text.size() <= kLongest) return text;
  std::size_t end = kLongest;
  while (end > 0 && (text[end] & 0xC0) == 0x80) --end;
  return text.substr(0, end) + "...";
}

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

/// Turns a description into a problem, in the order of its public functions.
class Builder {
 public:
  /// Reads the names and formulas.
  Builder(const ProblemSpec& spec, const Settings& settings)
      : spec_(&spec),
        settings_(&settings),
        simd_(resolve_simd(settings.simd)),
        objectives_text_(spec.objectives) {
    if (!spec.pest.empty()) {
      problem_.pest = open_pest_case(spec.pest, problem_.warnings);
      problem_.output_names = pest_output_names(*problem_.pest);
      unknowns_ = pest_unknowns(*problem_.pest, spec, settings);
      if (objectives_text_.empty()) objectives_text_ = pest_objectives(*problem_.pest);
      if (objectives_text_.empty()) {
        problem_.data = std::make_shared<FitData>(pest_data(*problem_.pest));
      }
      parse_formulas();
      scope_.emplace(unknowns_.variables, dim(), 'x', formula_outputs_);
      return;
    }
    problem_.output_names = output_names_of(spec.command, parse_output_names(spec.returns));
    check_limit("outputs", problem_.output_names.size(), kMostOutputs);
    parse_formulas();
    const Usage usage = usage_of_names();
    unknowns_ = find_unknowns(spec, settings, usage);
    for (const Variable& variable : unknowns_.variables) {
      if (std::ranges::count(problem_.output_names, variable.name) == 0) continue;
      throw InputError(
          fmt::format("{} is a variable and also an output; rename one", in_quotes(variable.name)));
    }
    scope_.emplace(unknowns_.variables, dim(), usage.letter, formula_outputs_);
    is_used_.resize(unknowns_.variables.size());
    problem_.data = spec.given_data;
    if (problem_.data) problem_.fingerprint = problem_.data->fingerprint();
  }

  /// Collective.
  void read_data(const Communicator& ranks) {
    if (spec_->data.paths.empty()) return;
    FitRequest request{spec_->data, simd_, !spec_->command.predictions.empty()};
    if (spec_->fit.empty()) {
      problem_.data = std::make_shared<FitData>(read_fit_data(request, ranks));
    } else {
      for (const Variable& variable : unknowns_.variables) {
        if (unknowns_.is_named) request.taken.push_back(variable.name);
      }
      FittedModel& model = model_.emplace(make_model(*main_, *scope_, std::move(request), ranks));
      problem_.title = title_of(model.data.response_name + " = " + spec_->fit);
      note_use(model.meanings);
      check_no_gaps();
      problem_.data = std::make_shared<FitData>(std::move(model.data));
    }
    problem_.fingerprint = problem_.data->fingerprint();
    problem_.warnings = problem_.data->warnings;
  }

  /// Gives the formulas' names their meanings, and lays out the search space.
  void state() {
    if (main_ && spec_->fit.empty()) {
      const BoundFormula expression = bound(*main_);
      problem_.title = title_of(objectives_.empty() ? main_->source.text : objectives_text_);
      problem_.objective = formula_value(expression.terms, expression.meanings, simd_);
    }
    problem_.objectives = bound_objectives();
    problem_.outputs = count_outputs();
    state_errors();
    // A loss needs the predictions themselves.
    compared_ = problem_.data;
    if (compared_ && problem_.error_model && !problem_.error_model->is_plain()) {
      compared_ = std::make_shared<FitData>(compared_->blank());
    }
    if (model_) problem_.objective = model_->objective(*compared_, simd_);
    problem_.goal = make_goal(goal_spec(), simd_);
    check_has_space();
    EncodedSpace encoded = make_space(unknowns_, *settings_);
    problem_.space = std::move(encoded.space);
    problem_.encoding = std::move(encoded.encoding);
    std::ranges::move(encoded.warnings, std::back_inserter(problem_.warnings));
    if (main_) warn_of_unused();
    warn_of_pitfalls();
    problem_.box = std::move(unknowns_.box);
    problem_.variables = unknowns_.variables;
  }

  /// For an objective that is no formula.
  void open_objective() {
    if (main_) return;
    if (spec_->attach) return spec_->attach(*settings_, problem_);
    for (const ObjectiveKind& kind : objective_kinds()) {
      if (kind.text(*spec_).empty()) continue;
      problem_.title = kind.text(*spec_);
      kind.attach(*spec_, *settings_, simd_, problem_);
      problem_.title = title_of(problem_.title);
    }
  }

  [[nodiscard]] ProblemNames names() {
    return {unknowns_.variables, problem_.output_names, !constraints_.empty(), bound_objectives()};
  }

  Problem take() {
    if (problem_.error_model) apply_error_model(problem_, compared_ && !problem_.pest);
    std::unique_ptr<Goal>& goal = problem_.goal;
    if (problem_.objectives) goal = objectives_goal(std::move(goal), problem_.objectives);
    if (problem_.has_log_likelihood) goal = likelihood_goal(std::move(goal), problem_.priors);
    if (problem_.objectives || problem_.has_log_likelihood) {
      problem_.minimiser.clear();
      problem_.minimum.reset();
    }
    return std::move(problem_);
  }

 private:
  [[nodiscard]] std::size_t dim() const { return unknowns_.box.dim(); }

  void parse_formulas() {
    check_one_goal(*spec_, *settings_, !objectives_text_.empty());
    if (!spec_->expression.empty()) main_ = parsed("expression", spec_->expression);
    if (!spec_->fit.empty()) main_ = parsed("fit", spec_->fit);
    const bool is_alone = formula_stands_alone(*spec_);
    std::optional<ParsedFormula>& value = is_alone ? main_ : objective_;
    if (!spec_->objective.empty()) value = parsed("objective", spec_->objective);
    problem_.has_log_likelihood = !spec_->log_likelihood.empty();
    if (problem_.has_log_likelihood) value = parsed("log-likelihood", spec_->log_likelihood);
    if (!objectives_text_.empty()) {
      for (const ObjectiveText& each : parse_objectives(objectives_text_)) {
        objectives_.push_back(parsed("objectives", each.formula));
      }
      if (is_alone) main_ = objectives_[0];
    }
    formula_outputs_ = problem_.output_names;
    if (formula_outputs_.empty() && !is_alone &&
        (problem_.has_log_likelihood || !objectives_.empty())) {
      formula_outputs_ = {"value"};
    }
    std::vector<std::string> texts = spec_->constraints;
    if (problem_.pest)
      std::ranges::copy(pest_constraints(*problem_.pest), std::back_inserter(texts));
    for (const std::string& text : texts) {
      const FormulaText source{"constraint", text};
      for (Syntax& syntax : parse_comparisons(source))
        constraints_.push_back({source, std::move(syntax)});
      check_limit("constraints", std::max(constraints_.size(), spec_->constraints.size()),
                  kMostConstraints);
    }
  }

  [[nodiscard]] Usage usage_of_names() const {
    Usage usage{.letter = spec_->fit.empty() ? 'x' : 'b', .sets_dimension = main_.has_value()};
    const auto add = [&](const ParsedFormula& formula) {
      for (const Token& name : formula.syntax.names) {
        if (name.kind == Token::Kind::name) usage.names.insert(name.text);
      }
    };
    if (main_) add(*main_);
    if (objective_) add(*objective_);
    std::ranges::for_each(objectives_, add);
    std::ranges::for_each(constraints_, add);
    for (const std::string& name : formula_outputs_) usage.names.erase(name);
    if (!spec_->function.empty()) {
      const Builtin& builtin = find_builtin(spec_->function);
      usage.half_width = builtin.half_width;
      usage.only_dim = builtin.only_dim;
    }
    return usage;
  }

  void note_use(const std::vector<Meaning>& meanings) {
    for (const Meaning& meaning : meanings) {
      if (meaning.space == Space::coordinate && meaning.index < is_used_.size())
        is_used_[meaning.index] = true;
    }
  }

  void check_no_gaps() const {
    const auto gap = std::find(is_used_.begin(), is_used_.end(), false);
    if (unknowns_.is_named || gap == is_used_.end()) return;
    throw InputError(fmt::format("the model uses b{} but not b{}; number them without gaps",
                                 is_used_.size(), gap - is_used_.begin() + 1));
  }

  void warn_of_unused() {
    for (std::size_t k = 0; k < is_used_.size(); ++k) {
      const Variable& variable = unknowns_.variables[k];
      if (is_used_[k] || variable.is_fixed()) continue;
      problem_.warnings.push_back(
          {"unused-variable", variable.name + " is in no formula, so its value means nothing"});
    }
  }

  void warn_of_pitfalls() {
    const auto warn = [&](std::optional<Warning> warning) {
      if (warning && std::ranges::count(problem_.warnings, warning->kind, &Warning::kind) == 0) {
        problem_.warnings.push_back(std::move(*warning));
      }
    };
    if (main_) warn(chained_comparison(main_->source, false));
    if (objective_) warn(chained_comparison(objective_->source, false));
    for (const std::string& text : spec_->constraints) {
      warn(chained_comparison({"constraint", text}, true));
    }
    for (const auto& [source, syntax] : constraints_) {
      if (follows_size(settings_->constraint_tolerance)) break;
      warn(loose_equality(source, syntax, settings_->constraint_tolerance));
    }
    if (unknowns_.box.lower == unknowns_.box.upper) {
      warn(Warning{
          "all-fixed",
          "every variable has equal lower and upper bounds, so there is nothing to search"});
    }
    if (!spec_->fit.empty() && settings_->maximize) {
      warn(Warning{"worst-fit", "with --maximize, this looks for the worst fit, not the best"});
    }
  }

  BoundFormula bound(ParsedFormula formula) {
    if (!main_) check_has_space();
    std::string advice = unknowns_.variables.empty()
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

  std::shared_ptr<const Objectives> bound_objectives() {
    if (objectives_.empty()) return nullptr;
    std::vector<RowFormula> formulas;
    for (const ParsedFormula& each : objectives_) formulas.emplace_back(bound(each), dim(), simd_);
    return std::make_shared<Objectives>(parse_objectives(objectives_text_), std::move(formulas));
  }

  [[nodiscard]] Outputs count_outputs() const {
    const FitData* data = problem_.data.get();
    // Searches would take residuals for a sign that their squares are to be small.
    if (!spec_->fit.empty())
      return settings_->maximize ? Outputs{} : Outputs{1, data->rows(), true};
    const std::size_t named = problem_.output_names.size();
    if (problem_.pest) return {named};
    if (!spec_->command.predictions.empty()) return {named, data->rows()};
    if (data != nullptr) return {named, data->rows() + data->rows_skipped};
    if (spec_->residuals) return {named, static_cast<std::size_t>(*spec_->residuals)};
    return {std::max<std::size_t>(named, 1)};
  }

  void state_errors() {
    const std::size_t rows = problem_.data ? problem_.data->rows() : problem_.outputs.residuals;
    const Question question = settings_->question;
    const bool has_own_prior =
        problem_.pest && question == Question::sample && spec_->priors.empty();
    const bool is_fit = problem_.outputs.residuals > 0 || (problem_.pest && problem_.data);
    const bool takes_priors = is_fit || problem_.has_log_likelihood || question != Question::run;
    if (takes_priors) {
      problem_.priors =
          place_priors(has_own_prior ? std::vector<std::string>{"*=normal"} : spec_->priors,
                       unknowns_, question != Question::explore);
    }
    if (is_fit) {
      // To explore is to draw from the priors, which then are no part of the value.
      problem_.error_model = std::make_shared<ErrorModel>(
          make_error_model(*spec_, rows, problem_.data,
                           question == Question::explore ? std::vector<Prior>() : problem_.priors,
                           unknowns_, problem_.warnings));
      return;
    }
    for (const auto& [option, is_given] : {std::pair{"loss", spec_->loss != Loss::squares},
                                           {"loss-scale", spec_->loss_scale.has_value()},
                                           {"scale-errors", spec_->scale_errors},
                                           {"weights", !spec_->data.weights.empty()}}) {
      if (!is_given) continue;
      throw InputError(
          fmt::format("--{} goes with a fit; {}", option,
                      rows > 0 ? "leave out --maximize" : "give --data or --residuals"));
    }
    if (spec_->priors.empty() || takes_priors) return;
    problem_.warnings.push_back(
        {"unused-prior", "priors are weighed against a fit's data, so this search ignores them"});
  }

  GoalSpec goal_spec() {
    GoalSpec goal{
        .dim = dim(), .outputs = problem_.outputs, .tolerance = settings_->constraint_tolerance};
    if (objective_) goal.objective = bound(*objective_);
    for (const ParsedFormula& constraint : constraints_)
      goal.constraints.push_back(bound(constraint));
    if (!constraints_.empty()) goal.typical_point = typical_point(unknowns_);
    goal.is_for_swarm = is_kinetic(*settings_);
    if (spec_->fit.empty() && !problem_.pest) goal.predicted = compared_;
    return goal;
  }

  void check_has_space() const {
    const bool has_start = !settings_->guess.empty() || !settings_->init_lower.empty() ||
                           !settings_->init_upper.empty();
    const bool has_box =
        !spec_->function.empty() || (!spec_->lower.empty() && !spec_->upper.empty());
    if (!unknowns_.is_named && !has_box && !has_start) {
      throw InputError(
          "the problem needs a box to search, or a start; add --var, --lower and --upper, or "
          "--guess");
    }
    if (dim() > 0) return;
    throw InputError(
        fmt::format("{} needs a dimension; add --dim or --var, or give the bounds as lists",
                    spec_->function.empty() ? "the problem" : spec_->function));
  }

  const ProblemSpec* spec_;
  const Settings* settings_;
  Simd simd_;
  /// The user's, or those of a PEST case.
  std::string objectives_text_;
  /// What formulas call the outputs.
  std::vector<std::string> formula_outputs_;
  std::vector<ParsedFormula> objectives_;
  /// The expression or the model, if a formula is the objective.
  std::optional<ParsedFormula> main_;
  std::optional<ParsedFormula> objective_;
  std::vector<ParsedFormula> constraints_;
  std::optional<FittedModel> model_;
  /// What the objective or its goal subtracts from the predictions, and divides them by.
  std::shared_ptr<const FitData> compared_;
  Unknowns unknowns_;
  std::optional<Scope> scope_;
  /// For each named variable, whether a formula reads it.
  std::vector<bool> is_used_;
  Problem problem_;
};

}  // namespace

Problem make_problem(const ProblemSpec& spec, const Settings& settings, const Communicator& ranks) {
  std::optional<Builder> builder;
  together(ranks, [&] {
    check_combination(spec);
    builder.emplace(spec, settings);
  });
  builder->read_data(ranks);
  together(ranks, [&] {
    builder->state();
    builder->open_objective();
  });
  return builder->take();
}

ProblemNames names_of(const ProblemSpec& spec, const Settings& settings) {
  // The machine that reads a result may lack the instructions that made it.
  Settings anywhere = settings;
  anywhere.simd = Simd::automatic;
  return Builder(spec, anywhere).names();
}

Problem state_problem(const ProblemSpec& spec, const Settings& settings) {
  if (!spec.objective.empty() && spec.returns.empty()) {
    throw InputError("an objective formula needs outputs to read; name them in returns");
  }
  Builder builder(spec, settings);
  builder.state();
  return builder.take();
}

}  // namespace kbo
