#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "evaluation/objective.hpp"
#include "evaluation/variable.hpp"
#include "evaluation/workers.hpp"
#include "kbo/box.hpp"
#include "kbo/loss.hpp"
#include "kbo/settings.hpp"
#include "parallel/communicator.hpp"
#include "problem/encoding.hpp"
#include "problem/fit_data.hpp"
#include "problem/goal.hpp"
#include "problem/prior.hpp"
#include "simulator/command.hpp"
#include "support/options.hpp"

namespace kbo {

class PestCase;
class Objectives;
struct ErrorModel;
struct Problem;

/// A problem as the options describe it.
struct ProblemSpec {
  /// For a caller's own objective, in place of a plugin: gives it to a problem that is otherwise
  /// complete. No option or file holds it.
  std::function<void(const Settings&, Problem&)> attach{};

  std::string function;
  std::optional<std::int64_t> dim;
  double shift = 0.0;
  bool rotate = false;
  std::optional<std::uint64_t> instance;

  std::string expression;
  std::string fit;
  FitDataSpec data;
  std::string plugin;
  std::string plugin_arg;
  CommandSpec command;
  /// A PEST control file.
  std::string pest;

  std::vector<double> lower;
  std::vector<double> upper;

  /// The texts of the options --var, --guess (if it has names), --returns and so on.
  std::vector<std::string> variables;
  std::string guess;
  std::string returns;
  std::string objective;
  std::vector<std::string> constraints;
  std::optional<std::int64_t> residuals;

  bool scale_errors = false;
  Loss loss = Loss::squares;
  std::optional<double> loss_scale;
  /// The texts of --prior.
  std::vector<std::string> priors;
  std::string log_likelihood;
  std::string objectives;

  /// Measurements for a caller's own objective to predict, in place of a file. No option holds
  /// them.
  std::shared_ptr<const FitData> given_data{};
};

inline constexpr std::size_t kMostOutputs = 10'000;
inline constexpr std::size_t kMostConstraints = 10'000;
inline constexpr std::size_t kMostResiduals = 10'000'000;

/// False for the spec of a library's run, whose objective is in its caller's code.
bool names_objective(const ProblemSpec& spec);

/// Whether --objective, --objectives or --log-likelihood is all the model that there is.
bool formula_stands_alone(const ProblemSpec& spec);

/// Whether the settings ask for nanbu, bird or cbo, which take a plain box as it is given.
inline bool is_kinetic(const Settings& settings) {
  return settings.question == Question::run && settings.method != Method::automatic;
}

void declare_problem_options(Options& options, ProblemSpec& spec);

/// Lets the option --guess, which is bound to `settings`, take names too.
void accept_named_guess(Options& options, ProblemSpec& spec, Settings& settings);

/// Throws InputError unless the options name one objective, and all others go with it.
void check_combination(const ProblemSpec& spec);

/// Throws InputError unless at most one option says what a point is worth.
void check_one_goal(const ProblemSpec& spec, const Settings& settings, bool has_objectives);

/// Makes the description independent of the current folder, so that it can be stored.
void anchor_paths(ProblemSpec& spec);

/// The plugin and the inputs that are copied or linked for it; empty if there is no plugin.
std::vector<std::string> plugin_paths(const ProblemSpec& spec);

/// Throws InputError, with the remedy, if a stored run's objective is out of the program's reach.
void check_can_resume(const ProblemSpec& spec);

/// A problem ready to solve.
struct Problem {
  /// A few words for summaries and plots, such as "rastrigin".
  std::string title;
  /// What a message calls the objective.
  std::string subject = "objective";
  /// Exactly one of these two is set.
  std::unique_ptr<Objective> objective;
  WorkersMaker make_workers;
  /// How many of them run without --workers, if not one for each rank.
  std::optional<std::int64_t> usual_slots;
  /// Although `objective` runs in this process, it is worth remembering every point.
  bool is_costly = false;
  Outputs outputs;
  /// Null if the value is the only output, and nothing constrains it.
  std::unique_ptr<Goal> goal;
  /// Null if a search's coordinates are the variables themselves.
  std::unique_ptr<Encoding> encoding;
  /// Turns values of the variables into those that the simulator sees; null if they are the same.
  std::unique_ptr<Encoding> rounding;
  SearchSpace space;
  /// What is known before the run, such as rows that the data lack.
  std::vector<Warning> warnings;

  /// The user's bounds, in legal values. They may be infinite.
  Box box;
  /// Empty for the unnamed coordinates of a plain box.
  std::vector<Variable> variables;
  /// One for each named output, or none if the only one has no name.
  std::vector<std::string> output_names;
  /// Empty unless the global minimiser is known and within reach.
  std::vector<double> minimiser;
  std::optional<double> minimum;
  /// Null unless a model, or a program's predictions, are fitted to data.
  std::shared_ptr<const FitData> data;
  /// Null unless the problem is a fit: one whose goal has residuals.
  std::shared_ptr<const ErrorModel> error_model;
  /// Those of --prior, in the order of the variables.
  std::vector<Prior> priors;
  /// Whether the value is minus the logarithm of a likelihood, and of the priors' densities.
  bool has_log_likelihood = false;
  /// Null unless there are several. The value is then the first of them.
  std::shared_ptr<const Objectives> objectives;
  /// Null unless the problem is a PEST case.
  std::shared_ptr<const PestCase> pest;
  /// What must stay when an input moves: hashes of a fit's numbers, of templates and of a Python
  /// function's arguments, or a plugin's file name.
  std::string fingerprint;
  /// The model's own files and folders. They may change, as long as its outputs stay the same.
  std::vector<std::string> model_paths;
};

/// Collective. Throws InputError on all ranks if the description is incomplete or contradictory.
Problem make_problem(const ProblemSpec& spec, const Settings& settings, const Communicator& ranks);

/// All but the objective and the title, for a caller who brings those. Throws InputError.
Problem state_problem(const ProblemSpec& spec, const Settings& settings);

/// What a problem's results are called.
struct ProblemNames {
  std::vector<Variable> variables;
  std::vector<std::string> outputs;
  bool has_constraints = false;
  std::shared_ptr<const Objectives> objectives{};
};

/// Starts nothing, and reads no file but those of a PEST case. Throws InputError.
ProblemNames names_of(const ProblemSpec& spec, const Settings& settings);

/// A point's largest coordinate error.
struct PointError {
  double own;
  /// With the box scaled to [-1, 1].
  double scaled;
};

/// Empty if the minimiser is unknown.
std::optional<PointError> error_of(std::span<const double> point, const Problem& problem);

}  // namespace kbo
