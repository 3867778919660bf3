#include "api/run/run_spec.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>

#include "api/run/run_store.hpp"
#include "engine/job.hpp"
#include "methods/method_options.hpp"
#include "parallel/swarm.hpp"
#include "storage/destination.hpp"
#include "storage/result_paths.hpp"
#include "storage/settings_store.hpp"
#include "support/config.hpp"
#include "support/text.hpp"

namespace kbo {

void declare_run_options(Options& options, RunSpec& spec) {
  Settings& s = spec.settings;
  declare_problem_options(options, spec.problem);
  declare_search_options(options, s);
  accept_named_guess(options, spec.problem, s);

  options.group("Exploring and sampling", Role::dynamics);
  // The command sets it and the file keeps it. Without a help line, no list of options shows it.
  options.choice("question", s.question, {"run", "explore", "sample"}, "");
  options.text("design", "NAME|FILE", s.design,
               "explore's points: auto, sobol, lhs, grid, morris, saltelli, or a table's rows");
  options.number("samples", s.samples, between(10, 1e7), "the effective samples that sample draws")
      .role = Role::limit;

  options.group("Workers", Role::incidental);
  options.flag("model-changed", s.model_changed,
               "with resume or --known: drop the old values, and start from the best old point");

  options.group("Output", Role::incidental);
  options.text("output", "FILE.h5", s.output,
               "store the result, the settings, the history and the final particles");
  options.flag("overwrite", s.overwrite, "replace existing files");
  options.text("csv", "FILE", s.csv, "a table with a row for each evaluation");
  options.text("fit-csv", "FILE", s.fit_csv,
               "a table with the observed and the simulated value of each row of a fit");
  options.text("front-csv", "FILE", s.front_csv, "a table with the points of the Pareto front");
  options.text("samples-csv", "FILE", s.samples_csv,
               "a table with sample's draws, of equal weight");
  options.text("checkpoint", "FILE.h5", s.checkpoint,
               "keep the run's state here for 'kbo resume' (default: in the output file)");
  options.number("checkpoint-every", s.checkpoint_every, at_least(1),
                 "steps between checkpoints (default: every 5 minutes)");
  options.group("Output", Role::dynamics);
  options.number("trajectory-every", s.trajectory_every, at_least(0),
                 "steps between snapshots of the swarm in the output file; 0: none");
  options.number("trajectory-particles", s.trajectory_particles, at_least(1),
                 "follow only a random sample of this many particles (default: all)");
}

void check_fits(const RunSpec& spec, const Communicator& ranks) {
  const Settings settings = with_defaults(spec.settings);
  if (!spec.problem.dim || !settings.particles) return;
  check_swarm_fits({*settings.particles, settings.cell_size, ranks.size()},
                   {static_cast<std::size_t>(*spec.problem.dim)}, ranks);
}

std::string_view changed_inputs(const ProblemSpec& spec) {
  if (spec.attach) {
    return "the data, the numbers in args, or the choices or constraints that only the first call "
           "had, have changed";
  }
  if (!spec.pest.empty()) return "the PEST case's files have changed";
  if (spec.command.templates.empty()) return "the data have changed";
  return spec.data.paths.empty() ? "the templates have changed"
                                 : "the templates or the data have changed";
}

void check_spares_inputs(const RunSpec& spec, std::vector<std::string> results) {
  const Settings& settings = spec.settings;
  const CommandSpec& command = spec.problem.command;
  std::ranges::copy(result_paths(settings), std::back_inserter(results));
  std::vector<std::string> inputs = spec.problem.data.paths;
  inputs.insert(inputs.end(), {spec.problem.plugin, settings.known});
  if (settings.question == Question::explore) inputs.push_back(settings.design);
  const std::filesystem::path home = command.folder;
  for (const auto* paths : {&command.templates, &command.copies, &command.links}) {
    for (const std::string& path : *paths) inputs.push_back(home / path);
  }
  for (const std::string_view word : split(command.line, ' ')) inputs.push_back(home / word);
  check_spares(inputs, results);
}

void check_continues(RunSpec spec, const Problem& problem, const Checkpoint& from,
                     bool starts_anew) {
  const FileReader& file = from.file;
  if (file.kind() != kRunKind) {
    throw InputError(fmt::format("{} holds a {}, not a run", quoted_path(from.path), file.kind()));
  }
  RunSpec stored = read_run_spec(from);
  Options before;
  Options now;
  declare_run_options(before, stored);
  declare_run_options(now, spec);
  check_same_dynamics(before, now);
  if (starts_anew) return;
  if (problem.fingerprint != file.get<std::string>("/problem", "fingerprint")) {
    if (!spec.problem.plugin.empty() && spec.problem.data.paths.empty()) {
      throw InputError("plugin may move on a resume, but must keep its name; it was " +
                       quoted_path(stored.problem.plugin));
    }
    throw InputError(
        fmt::format("{} since the run began; restore them, or add --model-changed to drop "
                    "the old values",
                    changed_inputs(spec.problem)));
  }
  check_same_rounding(stored.settings.simd, spec.settings.simd);

  const auto check_limit = [&](const char* name, auto limit, std::int64_t spent) {
    if (!limit || *limit >= spent) return;
    throw InputError(fmt::format("{} must be at least {}, which the run has reached, got {}", name,
                                 spent, *limit));
  };
  check_limit("steps", spec.settings.steps, file.get<std::int64_t>("/state", "step"));
  check_limit("max-evaluations", spec.settings.max_evaluations,
              file.get<std::int64_t>(file.has("/result") ? "/result" : "/state", "evaluations"));
}

RunSpec read_run_spec(const Checkpoint& checkpoint) {
  RunSpec spec;
  Options options;
  declare_run_options(options, spec);
  read_settings(checkpoint.file, options);
  spec.settings.output = checkpoint.locate(spec.settings.output);
  for (const TableOption& table : kTableOptions) {
    spec.settings.*table.path = checkpoint.locate(spec.settings.*table.path);
  }
  spec.settings.checkpoint = checkpoint.locate(spec.settings.checkpoint);
  return spec;
}

}  // namespace kbo
