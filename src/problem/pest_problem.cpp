#include "problem/pest_problem.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <set>
#include <utility>

#include "kbo/error.hpp"
#include "problem/bounds.hpp"
#include "problem/declarations.hpp"
#include "problem/rounding.hpp"
#include "simulator/pest/case.hpp"
#include "storage/destination.hpp"
#include "storage/result_paths.hpp"
#include "support/numbers.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

/// PEST's objective function. Its residuals are the observations and then the equations of prior
/// information, without those of weight 0.
class PhiGoal final : public Goal {
 public:
  /// `constraints` may be null.
  PhiGoal(std::shared_ptr<const PestCase> pest, std::unique_ptr<Goal> constraints)
      : pest_(std::move(pest)), constraints_(std::move(constraints)) {
    for (const auto* list : {&pest_->control().observations, &pest_->control().priors}) {
      for (std::size_t i = 0; i < list->size(); ++i) {
        if ((*list)[i].weight > 0.0) rows_.push_back({&(*list)[i], i});
      }
    }
  }

  [[nodiscard]] GoalShape shape() const override {
    GoalShape shape = constraints_ ? constraints_->shape() : GoalShape();
    shape.residuals = rows_.size();
    return shape;
  }

  void screen(const Block& points, const Block& constraints) override {
    if (constraints_) constraints_->screen(points, constraints);
  }

  void assess(const Block& points, const Block& outputs, double* values, const Block& constraints,
              const Block& residuals) override {
    if (constraints_) constraints_->assess(points, outputs, values, constraints, {});
    std::vector<double> point(points.dim);
    for (std::size_t lane = 0; lane < points.count; ++lane) {
      points.read_point(lane, point.data());
      values[lane] = 0.0;
      for (std::size_t j = 0; j < rows_.size(); ++j) {
        const auto& [entry, place] = rows_[j];
        const double simulated =
            entry->terms.empty() ? outputs.row(place)[lane] : pest_->prior_at(place, point);
        const double residual =
            entry->weight * (simulated - std::clamp(simulated, entry->least, entry->most));
        values[lane] += residual * residual;
        if (residuals.dim > 0) residuals.row(j)[lane] = residual;
      }
    }
  }

 private:
  struct Row {
    const PestObservation* entry;
    /// Among the observations, or among the equations.
    std::size_t place;
  };

  std::shared_ptr<const PestCase> pest_;
  std::unique_ptr<Goal> constraints_;
  std::vector<Row> rows_;
};

std::vector<Rounding> roundings_of(const std::shared_ptr<const PestCase>& pest) {
  std::vector<Rounding> roundings;
  for (std::size_t k = 0; k < pest->adjustables().size(); ++k) {
    const PestCase::Adjustable& adjustable = pest->adjustables()[k];
    // Equal bounds fix a parameter, and a fixed one is simply written as well as it fits.
    if (adjustable.lower == adjustable.upper) continue;
    const std::size_t parameter = adjustable.parameter;
    roundings.push_back(
        {k, [pest, parameter](double value) { return pest->as_read(parameter, value); },
         pest->field_of(parameter).place.text() + ": this field"});
  }
  return roundings;
}

}  // namespace

Unknowns pest_unknowns(const PestCase& pest, const ProblemSpec& spec, const Settings& settings) {
  Unknowns unknowns{.is_named = true};
  std::vector<std::string> names;
  for (auto [index, lower, upper] : pest.adjustables()) {
    const PestParameter& parameter = pest.control().parameters[index];
    if (!is_decision(pest.control(), parameter)) lower = upper = parameter.initial;
    const bool is_log = parameter.transform == PestTransform::log;
    unknowns.variables.push_back(
        {parameter.name, is_log ? VariableKind::logarithmic : VariableKind::real, lower, upper});
    unknowns.box.lower.push_back(lower);
    unknowns.box.upper.push_back(upper);
    unknowns.guess.push_back(parameter.initial);
    names.push_back(parameter.name);
  }
  unknowns.guess = per_coordinate("guess", settings.guess, unknowns.guess);
  if (spec.guess.empty()) return unknowns;
  for (const auto& [name, text] : parse_named_guess(spec.guess)) {
    const auto found = std::ranges::find(names, lower_case(name));
    if (found == names.end()) {
      throw InputError(fmt::format("guess: the case has no adjustable parameter {}{}",
                                   in_quotes(name), suggestion(name, names)));
    }
    const std::optional<double> value = parse_finite(text);
    if (!value) {
      throw InputError(
          fmt::format("the guess of {} must be a number, got {}", name, in_quotes(text)));
    }
    unknowns.guess[static_cast<std::size_t>(found - names.begin())] = *value;
  }
  return unknowns;
}

std::vector<std::string> pest_output_names(const PestCase& pest) {
  std::set<std::string> variables;
  for (const PestCase::Adjustable& adjustable : pest.adjustables()) {
    variables.insert(pest.control().parameters[adjustable.parameter].name);
  }
  std::set<std::string> taken = variables;
  for (const PestObservation& observation : pest.control().observations)
    taken.insert(observation.name);
  std::vector<std::string> names;
  for (const PestObservation& observation : pest.control().observations) {
    std::string& name = names.emplace_back(observation.name);
    if (!variables.contains(name)) continue;
    while (!taken.insert(name).second) name += "_output";
  }
  return names;
}

FitData pest_data(const PestCase& pest) {
  FitData data{.response_name = "observation"};
  std::map<std::string, std::size_t> groups;
  for (const auto* list : {&pest.control().observations, &pest.control().priors}) {
    for (const PestObservation& entry : *list) {
      if (entry.weight <= 0.0) continue;
      const auto [group, is_new] = groups.try_emplace(entry.group, groups.size());
      if (is_new) data.series.push_back({entry.group});
      data.series_of_row.push_back(group->second);
      data.row_names.push_back(entry.name);
      data.response.push_back(entry.value);
      data.errors.push_back(1.0 / entry.weight);
    }
  }
  if (data.rows() == 0) {
    pest.control().observations[0].place.refuse("every weight is 0, so there is nothing to fit");
  }
  return data;
}

void attach_pest(const ProblemSpec& spec, const Settings& settings, Simd /*resolved*/,
                 Problem& problem) {
  if (settings.maximize) throw InputError("with --pest, phi is minimised; leave out --maximize");
  const std::shared_ptr<const PestCase> pest = problem.pest;
  check_spares({pest->files().begin(), pest->files().end()}, result_paths(settings));
  problem.title = pest->path().filename();
  problem.fingerprint = fmt::format("pest={:016x}", pest->hash());
  problem.goal = std::make_unique<PhiGoal>(pest, std::move(problem.goal));
  round_variables(problem, roundings_of(pest));
  attach_pest_model(spec.command, settings, problem);
}

}  // namespace kbo
