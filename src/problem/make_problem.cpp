#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "kbo/error.hpp"
#include "parallel/fault.hpp"
#include "problem/declarations.hpp"
#include "problem/error_model.hpp"
#include "problem/kinds.hpp"
#include "problem/objectives.hpp"
#include "problem/pest_problem.hpp"
#include "problem/problem_formulas.hpp"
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

/// As much of a problem as its formulas need: the names of its outputs, and any PEST case.
Problem named_problem(const ProblemSpec& spec) {
  Problem problem;
  problem.has_log_likelihood = !spec.log_likelihood.empty();
  if (!spec.pest.empty()) problem.pest = open_pest_case(spec.pest, problem.warnings);
  problem.output_names = problem.pest
                             ? pest_output_names(*problem.pest)
                             : output_names_of(spec.command, parse_output_names(spec.returns));
  return problem;
}

/// Turns a description into a problem, in the order of its public functions.
class Builder {
 public:
  /// Reads the names and formulas.
  Builder(const ProblemSpec& spec, const Settings& settings)
      : spec_(&spec),
        settings_(&settings),
        simd_(resolve_simd(settings.simd)),
        problem_(named_problem(spec)),
        formulas_(spec, settings, problem_.pest.get(), problem_.output_names) {
    unknowns_ = problem_.pest ? pest_unknowns(*problem_.pest, spec, settings)
                              : find_unknowns(spec, settings, formulas_.usage());
    formulas_.declare(unknowns_);
    if (problem_.pest) {
      if (formulas_.has_objectives()) return;
      problem_.data = std::make_shared<FitData>(pest_data(*problem_.pest));
      return;
    }
    for (const Variable& variable : unknowns_.variables) {
      if (std::ranges::count(problem_.output_names, variable.name) == 0) continue;
      throw InputError(
          fmt::format("{} is a variable and also an output; rename one", in_quotes(variable.name)));
    }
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
      FittedModel& model = model_.emplace(formulas_.fit(std::move(request), ranks));
      problem_.title = title_of(model.data.response_name + " = " + spec_->fit);
      problem_.data = std::make_shared<FitData>(std::move(model.data));
    }
    problem_.fingerprint = problem_.data->fingerprint();
    problem_.warnings = problem_.data->warnings;
  }

  /// Gives the formulas' names their meanings, and lays out the search space.
  void state() {
    // A missing box explains an unknown name, unless formulas are all there is.
    if (!formulas_.has_main()) check_has_space();
    if (formulas_.has_main() && spec_->fit.empty()) {
      problem_.objective = formulas_.expression(simd_);
      problem_.title = title_of(formulas_.title());
    }
    problem_.objectives = formulas_.objectives(simd_);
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
    formulas_.review(settings_->constraint_tolerance, problem_.warnings);
    if (unknowns_.box.lower == unknowns_.box.upper) {
      problem_.warnings.push_back(
          {"all-fixed",
           "every variable has equal lower and upper bounds, so there is nothing to search"});
    }
    if (!spec_->fit.empty() && settings_->maximize) {
      problem_.warnings.push_back(
          {"worst-fit", "with --maximize, this looks for the worst fit, not the best"});
    }
    problem_.box = std::move(unknowns_.box);
    problem_.variables = unknowns_.variables;
  }

  /// For an objective that is no formula.
  void open_objective() {
    if (formulas_.has_main()) return;
    if (spec_->attach) return spec_->attach(*settings_, problem_);
    for (const ObjectiveKind& kind : objective_kinds()) {
      if (kind.text(*spec_).empty()) continue;
      problem_.title = kind.text(*spec_);
      kind.attach(*spec_, *settings_, simd_, problem_);
      problem_.title = title_of(problem_.title);
    }
  }

  [[nodiscard]] ProblemNames names() {
    return {unknowns_.variables, problem_.output_names, formulas_.has_constraints(),
            formulas_.objectives(simd_)};
  }

  Problem take() {
    if (problem_.error_model) apply_error_model(problem_, compared_ && !problem_.pest);
    std::unique_ptr<Goal>& goal = problem_.goal;
    if (problem_.objectives) goal = objectives_goal(std::move(goal), problem_.objectives);
    if (problem_.has_log_likelihood) goal = likelihood_goal(std::move(goal), priors_in_value());
    if (problem_.objectives || problem_.has_log_likelihood) {
      problem_.minimiser.clear();
      problem_.minimum.reset();
    }
    return std::move(problem_);
  }

 private:
  [[nodiscard]] std::size_t dim() const { return unknowns_.box.dim(); }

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

  /// To explore is to draw from the priors, which then are no part of the value.
  [[nodiscard]] std::vector<Prior> priors_in_value() const {
    return settings_->question == Question::explore ? std::vector<Prior>() : problem_.priors;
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
      problem_.error_model = std::make_shared<ErrorModel>(make_error_model(
          *spec_, rows, problem_.data, priors_in_value(), unknowns_, problem_.warnings));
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
    formulas_.add_to(goal);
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
  Problem problem_;
  Unknowns unknowns_;
  ProblemFormulas formulas_;
  std::optional<FittedModel> model_;
  /// What the objective or its goal subtracts from the predictions, and divides them by.
  std::shared_ptr<const FitData> compared_;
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
