#include "problem/problem.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <utility>

#include "formula/syntax.hpp"
#include "kbo/error.hpp"
#include "problem/bounds.hpp"
#include "problem/builtin.hpp"
#include "problem/declarations.hpp"
#include "problem/kinds.hpp"
#include "problem/objectives.hpp"
#include "problem/prior.hpp"
#include "simulator/plugin.hpp"
#include "support/infinity.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

/// The options given that each name an objective.
std::vector<std::string> sources_of(const ProblemSpec& spec) {
  std::vector<std::string> sources;
  for (const ObjectiveKind& kind : objective_kinds()) {
    if (!kind.text(spec).empty()) sources.emplace_back(kind.option);
  }
  if (formula_stands_alone(spec)) {
    sources.emplace_back(!spec.objective.empty()    ? "--objective"
                         : !spec.objectives.empty() ? "--objectives"
                                                    : "--log-likelihood");
  }
  return sources;
}

/// Checks a text as it is given, so that a refusal can name its line in a config file.
template <class Parse>
void check_with(Option& option, Parse parse) {
  option.assign = [assign = option.assign, parse](std::string_view text) {
    parse(text);
    assign(text);
  };
}

/// An option of the data that may be repeated, but is given anew as a whole.
Option& declare_data_list(Options& options, const char* name, const char* placeholder,
                          std::vector<std::string>& values, const char* help) {
  Option& option = options.texts(name, placeholder, values, help);
  option.clear = [&values] { values.clear(); };
  check_with(option, [name](std::string_view text) {
    if (text.empty()) throw InputError(fmt::format("{} must not be empty", name));
  });
  return option;
}

void declare_statement_options(Options& options, ProblemSpec& spec) {
  options.group("Variables, outputs and constraints", Role::dynamics);
  check_with(options.texts("var", "NAME=RANGE", spec.variables,
                           "a variable: LOW:HIGH, with :log or :int if wanted; a list a,b,c of "
                           "numbers or words; or one value. Repeat it for each"),
             parse_variable);
  check_with(options.text("returns", "NAMES", spec.returns,
                          "the numbers that a command or plugin answers with"),
             parse_output_names);
  options.text("objective", "TEXT", spec.objective,
               "what to minimise, in variables and outputs (default: the first output)");
  check_with(options.text("objectives", "TEXT", spec.objectives,
                          "formulas to trade off, as in 'mass, max stiffness'; finds the Pareto "
                          "front"),
             [](std::string_view text) {
               if (!text.empty()) parse_objectives(text);
             });
  options.text("log-likelihood", "TEXT", spec.log_likelihood,
               "in place of a fit: a formula in variables and outputs, where a lone output is "
               "called value");
  check_with(options.texts("constraint", "TEXT", spec.constraints,
                           "'A <= B', 'A >= B' or 'A == B', in variables and outputs; repeatable"),
             [](std::string_view text) {
               parse_comparisons({"constraint", std::string(text)});
             });
  check_with(options.texts("prior", "NAME=DISTRIBUTION", spec.priors,
                           "what a fit believes of a variable: normal(MEAN, SD), lognormal(MEDIAN, "
                           "SD_OF_LN), triangular(LOW, PEAK, HIGH), beta(A, B) or gamma(SHAPE, "
                           "SCALE); repeatable"),
             parse_prior);
  options.number("residuals", spec.residuals, between(1, kMostResiduals),
                 "this many residuals follow the named outputs, and their squares are summed");
}

void declare_own_problem_options(Options& options, ProblemSpec& spec) {
  options.group("User's problem", Role::dynamics);
  options.text("expression", "TEXT", spec.expression,
               "a formula in named variables, or x1, x2, ...");
  options.text("fit", "TEXT", spec.fit,
               "a model in the data's columns and named parameters, or b1, b2, ..., to fit by "
               "least squares");
  declare_data_list(
      options, "data", "FILE", spec.data.paths,
      "a table, such as a CSV file; repeat it for more rows. A command or plugin then "
      "gives a prediction for each row")
      .role = Role::location;
  declare_data_list(options, "response", "COLUMN", spec.data.responses,
                    "the column to fit (default: y); repeat it for series side by side. "
                    "OBSERVED=SIMULATED names its column in --predictions");
  declare_data_list(options, "errors", "COLUMN", spec.data.errors,
                    "the standard deviations: a column, a number, or a formula such as '0.05*y'. "
                    "Give one for all responses, or one for each");
  declare_data_list(options, "weights", "COLUMN", spec.data.weights,
                    "likewise, 1 / deviation. A row of weight 0 is shown, but not fitted");
  options.flag("scale-errors", spec.scale_errors,
               "the deviations are relative: estimate their common factor from the scatter");
  options.choice("loss", spec.loss, {"squares", "huber", "soft-l1", "cauchy", "arctan", "poisson"},
                 "what a residual costs: its square, less for outliers, or the deviance of counts");
  options.number("loss-scale", spec.loss_scale, positive(),
                 "the residual, over any deviation, at which outliers begin (default: 1)");
  options.text("series", "COLUMN", spec.data.series,
               "for series one below the other: the column that names each row's series");
  options.text("match", "COLUMN", spec.data.match,
               "the column, such as time, on which --predictions are interpolated to the data; or "
               "OBSERVED=SIMULATED");
  options.choice("decimal", spec.data.decimal, {"auto", "point", "comma"},
                 "the data's decimal mark, for numbers such as 1,234");
  options.choice("date-order", spec.data.dates, {"auto", "day-first", "month-first", "year-first"},
                 "how the data write dates such as 03/04/2024");
  options.choice("missing", spec.data.missing, {"skip", "error"},
                 "what a row does that lacks a value which the fit needs");
  options.text("plugin", "LIB", spec.plugin, "a shared library with the interface of kbo/plugin.h")
      .role = Role::location;
  options.text("plugin-arg", "TEXT", spec.plugin_arg, "passed to the plugin's kbo_open");
  options.text("command", "CMD", spec.command.line, "a shell command that prints a point's value")
      .kind = Option::Kind::shell_command;
  options.choice(
      "command-mode", spec.command.mode, {"stream", "once", "dakota", "aprepro"},
      "write points to one process, a line each, or start one for each point with the "
      "coordinates as arguments, or with Dakota's two files in its standard format or APREPRO's");
  options.text("command-folder", "DIR", spec.command.folder, "where it runs (default: here)").role =
      Role::location;
  options.text("pest", "FILE.pst", spec.pest, "the whole problem, from a PEST or PEST++ case")
      .role = Role::location;
  declare_simulator_options(options, spec.command);
}

std::string absolute(const std::string& path) {
  std::filesystem::path result;
  // Only "." can go: "link/.." need not be the folder that holds the link.
  for (const auto& part : std::filesystem::absolute(path)) {
    if (part != "." && !part.empty()) result /= part;
  }
  return result;
}

}  // namespace

bool formula_stands_alone(const ProblemSpec& spec) {
  const auto is_given = [&](const ObjectiveKind& kind) { return !kind.text(spec).empty(); };
  if (!spec.returns.empty() || std::ranges::any_of(objective_kinds(), is_given)) return false;
  if (!spec.objective.empty()) return true;
  // A library's caller says with the name alone that its function gives the log-likelihood.
  return !spec.attach && (!spec.objectives.empty() ||
                          (!spec.log_likelihood.empty() && spec.log_likelihood != "value"));
}

bool names_objective(const ProblemSpec& spec) { return !sources_of(spec).empty(); }

void declare_problem_options(Options& options, ProblemSpec& spec) {
  std::vector<std::string> names;
  for (const Builtin& builtin : builtins()) names.emplace_back(builtin.name);

  options.group("Built-in problem", Role::dynamics);
  options.word("function", spec.function, names, "a test function; 'kbo list' shows them");
  options.number("dim", spec.dim, between(1, kLargestDim), "the number of coordinates");
  options.number("shift", spec.shift, between(0, 1),
                 "move the minimiser to a seeded point within X half-widths of the box's centre");
  options.flag("rotate", spec.rotate, "turn the function about its minimiser by a seeded rotation");
  options.number("instance", spec.instance, at_least(0),
                 "the seed of the shift and the rotation (default: the run's seed)");

  declare_own_problem_options(options, spec);
  declare_statement_options(options, spec);

  options.group("Box", Role::dynamics);
  constexpr Range kAnyBound = between(-kInfinity, kInfinity);
  options.list("lower", spec.lower, kAnyBound,
               "lower bounds: one number, or a comma list that sets the dimension");
  options.list("upper", spec.upper, kAnyBound, "upper bounds, likewise");
}

void accept_named_guess(Options& options, ProblemSpec& spec, Settings& settings) {
  Option& option = options.at("guess");
  option.help = "where the search starts: a list of numbers, or NAME=VALUE,...";
  option.assign = [&spec, &settings, assign_list = option.assign](std::string_view text) {
    const bool has_names = text.find('=') != std::string_view::npos;
    if (has_names) {
      parse_named_guess(text);
      settings.guess.clear();
    } else {
      assign_list(text);
    }
    spec.guess = has_names ? text : "";
  };
  option.values = [&spec, list = option.values] {
    return spec.guess.empty() ? list() : std::vector{spec.guess};
  };
}

void check_combination(const ProblemSpec& spec) {
  std::vector<std::string> sources = sources_of(spec);
  if (spec.attach) sources.emplace_back(kCallersFunction);
  if (sources.empty()) {
    throw InputError(
        "no problem to solve; give --expression, --fit, --command, --plugin, --pest or --function");
  }
  if (sources.size() > 1) throw InputError("give only one of " + join(sources, " and "));
  const auto belongs = [&](std::string_view option, bool is_given, std::string_view source) {
    const bool is_like_plugin = spec.attach && option != "plugin-arg";
    if (!is_given ||
        source.find(is_like_plugin ? "--plugin" : sources[0]) != std::string_view::npos)
      return;
    throw InputError(fmt::format("--{} goes with {}, not with {}", option, source, sources[0]));
  };
  belongs("shift", spec.shift > 0.0, "--function");
  belongs("rotate", spec.rotate, "--function");
  belongs("instance", spec.instance.has_value(), "--function");
  belongs("data", !spec.data.paths.empty(), "--fit, --command or --plugin");
  belongs("returns", !spec.returns.empty(), "--command or --plugin");
  belongs("residuals", spec.residuals.has_value(), "--command or --plugin");
  belongs("objective", !spec.objective.empty() && sources[0] != "--objective",
          "--command or --plugin");
  belongs("plugin-arg", !spec.plugin_arg.empty(), "--plugin");
  belongs("command-mode", spec.command.mode != CommandMode::stream, "--command");
  belongs("command-folder", !spec.command.folder.empty(), "--command");
  check_simulator_options(spec.command, sources[0]);
  const bool has_space =
      spec.dim || !spec.variables.empty() || !spec.lower.empty() || !spec.upper.empty();
  if (!spec.pest.empty() && has_space) {
    throw InputError(
        "a PEST case has its own parameters; leave out --var, --dim, --lower and --upper");
  }
  const auto needs_data = [&](std::string_view option, bool is_given) {
    if (!is_given || !spec.data.paths.empty()) return;
    throw InputError(fmt::format("--{} needs --data FILE", option));
  };
  needs_data("fit", !spec.fit.empty());
  needs_data("response", !spec.data.responses.empty());
  needs_data("errors", !spec.data.errors.empty());
  needs_data("weights", !spec.data.weights.empty());
  needs_data("series", !spec.data.series.empty());
  needs_data("predictions", !spec.command.predictions.empty());
  if (!spec.data.match.empty() && spec.command.predictions.empty()) {
    throw InputError("--match needs --predictions FILE, the table that the command writes");
  }
  needs_data("decimal", spec.data.decimal != DecimalMark::automatic);
  needs_data("date-order", spec.data.dates != DateOrder::automatic);
  needs_data("missing", spec.data.missing != MissingValues::skip);
}

void check_one_goal(const ProblemSpec& spec, const Settings& settings, bool has_objectives) {
  const bool predicts = spec.fit.empty() && !spec.data.paths.empty();
  if (predicts && spec.residuals) {
    throw InputError(
        "give only one of --residuals and --data; with data, the program gives a prediction for "
        "each row");
  }
  if ((predicts || spec.residuals) && (!spec.objective.empty() || settings.maximize)) {
    throw InputError(fmt::format("with --{} the sum of squares is minimised; leave out --{}",
                                 predicts ? "data" : "residuals",
                                 settings.maximize ? "maximize" : "objective"));
  }
  const bool has_likelihood = !spec.log_likelihood.empty();
  if (!has_objectives && !has_likelihood) return;
  const auto refuse = [&](std::string_view option, bool is_given) {
    if (!is_given) return;
    throw InputError(fmt::format("--{} has no meaning with --{}; leave out one of the two", option,
                                 has_objectives ? "objectives" : "log-likelihood"));
  };
  refuse("log-likelihood", has_objectives && has_likelihood);
  refuse("objective", !spec.objective.empty());
  if (has_objectives && settings.maximize) {
    throw InputError("--maximize has no meaning with --objectives; write 'max NAME' among those");
  }
  refuse("maximize", settings.maximize);
  refuse("data", !spec.data.paths.empty());
  refuse("residuals", spec.residuals.has_value());
  refuse("pest", has_likelihood && !spec.pest.empty());
  if (!has_objectives || settings.question != Question::run) return;
  refuse("target", settings.target.has_value());
  refuse("minima", settings.minima.has_value());
  refuse("local", settings.local);
  refuse("noisy", settings.noisy);
  refuse("method bird", settings.method == Method::bird);
  refuse("memory", settings.memory);
  refuse("inertia", settings.inertia > 0.0);
  refuse("locality", settings.locality.value_or(0.0) > 0.0);
  refuse("alpha-ess", settings.alpha_ess.value_or(0.0) > 0.0);
  refuse("alpha-factor", settings.alpha_factor != 1.0);
  refuse("sigma-factor", settings.sigma_factor != 1.0);
  refuse("reduction", settings.reduction > 0.0);
  refuse("pipeline", settings.pipeline);
}

void anchor_paths(ProblemSpec& spec) {
  for (std::string& path : spec.data.paths) path = absolute(path);
  if (names_file(spec.plugin)) spec.plugin = absolute(spec.plugin);
  std::string& folder = spec.command.folder;
  if (!spec.command.line.empty()) folder = absolute(folder.empty() ? "." : folder);
  anchor_inputs(spec.command);
  if (spec.pest.empty()) return;
  spec.pest = absolute(spec.pest);
  folder = std::filesystem::path(spec.pest).parent_path();
  anchor_inputs(spec.command);
  folder.clear();
}

std::vector<std::string> plugin_paths(const ProblemSpec& spec) {
  if (spec.plugin.empty()) return {};
  std::vector<std::string> paths = spec.command.copies;
  paths.insert(paths.end(), spec.command.links.begin(), spec.command.links.end());
  paths.push_back(spec.plugin);
  return paths;
}

void check_can_resume(const ProblemSpec& spec) {
  if (!names_objective(spec)) {
    throw InputError(
        "this job was started through the kbo library, so its objective is in the program that "
        "started it; run that program again with settings.resume = true, or resume=True in Python");
  }
  const auto check = [](std::string_view option, const std::string& path) {
    std::error_code error;
    if (!path.starts_with('/') || std::filesystem::exists(path, error) || error) return;
    throw InputError(fmt::format("{} does not exist; if the job has moved, give --{} its new place",
                                 quoted_path(path), option));
  };
  for (const std::string& path : spec.data.paths) check("data", path);
  check("plugin", spec.plugin);
  check("pest", spec.pest);
  check("command-folder", spec.command.folder);
}

std::optional<PointError> error_of(std::span<const double> point, const Problem& problem) {
  if (problem.minimiser.empty()) return std::nullopt;
  PointError error{0.0, 0.0};
  for (std::size_t k = 0; k < point.size(); ++k) {
    const double distance = std::abs(point[k] - problem.minimiser[k]);
    const double half_width = 0.5 * (problem.box.upper[k] - problem.box.lower[k]);
    error.own = std::max(error.own, distance);
    if (half_width > 0.0) error.scaled = std::max(error.scaled, distance / half_width);
  }
  return error;
}

}  // namespace kbo
