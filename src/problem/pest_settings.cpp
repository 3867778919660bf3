// Which of a PEST case's settings kbo follows, passes over, or refuses.
#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <set>

#include "problem/pest_problem.hpp"
#include "simulator/pest/case.hpp"
#include "support/numbers.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

/// Forecasts are observations, and all of those are reported.
constexpr std::string_view kFollowedSettings =
    "pestmode npar nobs nprior ntplfle tie_by_group enforce_tied_bounds additional_ins_delimiters "
    "forecasts predictions";

/// These are followed in a case with several objectives.
constexpr std::string_view kDecisionSettings =
    "mou_objectives opt_dec_var_groups opt_decision_variable_groups opt_constraint_groups";

struct RefusedSettings {
  std::string_view keys;
  std::string_view effect;
};

constexpr auto kRefusedSettings = std::to_array<RefusedSettings>({
    {kDecisionSettings, "makes the case an optimization of decisions"},
    {"opt_obj_func opt_objective_function opt_direction",
     "makes the case an optimization of decisions"},
    {"obscov obscov_filename observation_covariance ies_phi_factor_file ies_weight_ensemble "
     "ies_weight_en ies_weights_ensemble ies_weights_en",
     "replaces the weights"},
    {"da_observation_cycle_table da_parameter_cycle_table da_weight_cycle_table",
     "runs the model in cycles"},
});

std::string mode_of(const PestControl& control) {
  const PestSetting* mode = control.setting("pestmode");
  return mode != nullptr ? lower_case(mode->value) : "estimation";
}

void refuse_other_problems(const PestControl& control) {
  constexpr std::string_view kOwnProblem =
      "kbo minimises the sum of the squared weighted residuals";
  if (const std::string mode = mode_of(control);
      mode != "estimation" && !mode.starts_with("regul")) {
    control.setting("pestmode")
        ->place.refuse(fmt::format("pestmode must be estimation or regularisation, got {}; {}",
                                   in_quotes(mode), kOwnProblem));
  }
  for (const PestSetting& setting : control.settings) {
    for (const auto& [keys, effect] : kRefusedSettings) {
      if (!is_among(setting.key, keys) || setting.value.empty()) continue;
      if (keys == kDecisionSettings && control.setting("mou_objectives") != nullptr) continue;
      setting.place.refuse(fmt::format("{} {}, but {}; if that is what you want, take it out",
                                       setting.key, effect, kOwnProblem));
    }
  }
  for (const PestText& file : control.covariance_files) {
    file.place.refuse(fmt::format(
        "the covariance matrix {} replaces this group's weights, but {}; if that is what "
        "you want, take it out",
        quoted_path(file.text), kOwnProblem));
  }
}

void check_size(const PestCase& pest) {
  const PestControl& control = pest.control();
  if (pest.adjustables().empty()) {
    control.parameters[0].place.refuse("every parameter is fixed, so there is nothing to search");
  }
  if (pest.adjustables().size() > kMostVariables) {
    control.parameters[pest.adjustables()[kMostVariables].parameter].place.refuse(
        fmt::format("there may be at most {} adjustable parameters, got {}; tie or fix some",
                    kMostVariables, pest.adjustables().size()));
  }
  if (control.observations.size() > kMostPestObservations) {
    control.observations[kMostPestObservations].place.refuse(
        fmt::format("there may be at most {} observations, got {}; leave out some of weight 0",
                    kMostPestObservations, control.observations.size()));
  }
}

/// PEST reads as many rows as the counts say, but PEST++ and pyemu read all.
void warn_of_counts(const PestControl& control, std::vector<Warning>& warnings) {
  for (const auto& [key, count] : {std::pair{"npar", control.parameters.size()},
                                   {"nobs", control.observations.size()},
                                   {"nprior", control.priors.size()}}) {
    const PestSetting* setting = control.setting(key);
    if (setting == nullptr || parse_unsigned(setting->value) == count) continue;
    warnings.push_back(
        {"pest-counts", fmt::format("{}: {} is {}, but the file lists {}, and all of those count",
                                    setting->place.text(), key, in_quotes(setting->value), count)});
  }
}

Warning unfollowed_settings(const PestControl& control, bool regularises) {
  std::vector<std::string> names;
  std::set<std::string> named;
  const auto add = [&](const std::string& name) {
    if (named.insert(name).second) names.push_back(name);
  };
  for (const PestSetting& setting : control.settings) {
    if (!is_among(setting.key, kFollowedSettings) && !is_among(setting.key, kDecisionSettings))
      add(setting.key);
  }
  const auto has_deviation = [](const auto& entry) { return entry.deviation.has_value(); };
  if (std::ranges::any_of(control.parameters, has_deviation) ||
      std::ranges::any_of(control.observations, has_deviation)) {
    add("the column standard_deviation");
  }
  for (const PestParameter& parameter : control.parameters) {
    if (parameter.command > 1.0) add("dercom (only the first command runs)");
  }
  for (const std::string& title : control.skipped_sections) {
    if (regularises && title.starts_with("regul")) continue;
    add(title == "control data" ? "the search settings in * control data" : "* " + title);
  }
  if (names.empty()) return {};
  const PestSetting* iterations = control.setting("noptmax");
  const bool runs_once = iterations != nullptr && parse_integer(iterations->value) == 0;
  return {"pest-settings",
          fmt::format(
              "kbo has a search of its own, and does not follow {}{}", join(names, ", "),
              runs_once ? "; for one run at the initial values, give --max-evaluations 1" : "")};
}

}  // namespace

std::shared_ptr<const PestCase> open_pest_case(const std::string& path,
                                               std::vector<Warning>& warnings) {
  auto pest = std::make_shared<const PestCase>(path);
  const PestControl& control = pest->control();
  refuse_other_problems(control);
  check_size(*pest);
  warn_of_counts(control, warnings);
  const bool regularises = mode_of(control) != "estimation";
  if (regularises) {
    warnings.push_back({"pest-regularisation",
                        "the regularisation groups count with their weights as written; kbo does "
                        "not rescale them to bring the measurements' phi to phimlim"});
  }
  if (Warning warning = unfollowed_settings(control, regularises); !warning.text.empty()) {
    warnings.push_back(std::move(warning));
  }
  return pest;
}

}  // namespace kbo
