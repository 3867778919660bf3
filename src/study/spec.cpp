#include "study/spec.hpp"

#include <fmt/core.h>
#include <sched.h>

#include <array>

#include "kbo/error.hpp"
#include "methods/method_options.hpp"
#include "support/numbers.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

constexpr double kMostRuns = 1e9;
constexpr std::int64_t kMostShards = 100'000;
constexpr double kMostProcesses = 4096;

int usable_cores() {
  std::array<cpu_set_t, 8> cores{};
  if (sched_getaffinity(0, sizeof cores, cores.data()) != 0) return 1;
  return CPU_COUNT_S(sizeof cores, cores.data());
}

std::string shown(const std::vector<std::string>& values) {
  return values.empty() ? "unset" : in_quotes(join(values, "; "));
}

}  // namespace

void declare_recipe_options(Options& options, RunRecipe& recipe) {
  declare_problem_options(options, recipe.problem);
  declare_search_options(options, recipe.settings);
  accept_named_guess(options, recipe.problem, recipe.settings);
  options.group("Stopping", Role::limit);
  options.duration("run-time-limit", recipe.run_time_limit,
                   "the time limit of each run; --time-limit is that of the whole study");
  options.group("Study", Role::dynamics);
  options.number("success-radius", recipe.success_radius, positive(),
                 "a run succeeds if no coordinate of its consensus point is this far off");
}

void declare_study_options(Options& options, StudySpec& spec) {
  options.group("Study", Role::limit);
  options.number("runs", spec.runs, between(1, kMostRuns),
                 "runs of each setting; run k, from 0, uses seed + k");
  options.group("Study", Role::dynamics);
  options.texts("sweep", "NAME=VALUES", spec.sweeps,
                "vary an option over a,b,c or from:to:step; repeat it for a grid");
  options.texts("sweep-together", "NAMES", spec.together,
                "these sweeps advance in step instead of forming a grid");
  options.group("Study", Role::incidental);
  options.number("ranks-per-run", spec.ranks_per_run, at_least(1),
                 "the size of the groups of ranks that take runs as they become free");
  Option& processes = options.number(
      "processes", spec.processes, between(1, kMostProcesses),
      "without mpirun: do this many runs at a time, or one on each core (default: 1)");
  processes.placeholder = "N|all";
  processes.assign = [assign = processes.assign](std::string_view text) {
    assign(lower_case(trim(text)) == "all" ? std::to_string(usable_cores()) : text);
  };
  options.text("shard", "I/N", spec.shard, "do part I, from 0, of N; 'kbo merge' joins the parts");
  options.flag("retry-failed", spec.retry_failed, "on a resume, do the failed runs again");
  declare_recipe_options(options, spec.recipe);
  declare_study_files(options, spec);
  options.text("checkpoint", "FILE.h5", spec.recipe.settings.checkpoint,
               "keep finished runs here, and write the output only when all are done");
}

void declare_study_files(Options& options, StudySpec& spec) {
  options.group("Output", Role::incidental);
  options.text("output", "FILE.h5", spec.recipe.settings.output,
               "the settings, a record of each run and the summary; it can be resumed");
  options.text("csv", "FILE", spec.csv, "a table with a row for each run");
  options.text("summary-csv", "FILE", spec.summary_csv, "a table with a row for each setting");
  options.flag("overwrite", spec.recipe.settings.overwrite, "replace existing files");
}

std::string first_difference(StudySpec a, StudySpec b, bool may_move) {
  Options of_a;
  Options of_b;
  declare_study_options(of_a, a);
  declare_study_options(of_b, b);
  for (const Option& option : of_a.all()) {
    if (option.role == Role::incidental || option.name == "runs" || option.name == "time-limit") {
      continue;
    }
    // Only data have a fingerprint, which would tell two files apart.
    if (option.role == Role::location && (may_move || option.name == "data")) continue;
    const std::vector<std::string> other = of_b.at(option.name).values();
    if (option.values() == other) continue;
    return fmt::format("{} is {}, not {}", option.name, shown(option.values()), shown(other));
  }
  return "";
}

Shard parse_shard(const std::string& text) {
  if (text.empty()) return {};
  const std::vector<std::string_view> parts = split(text, '/');
  const Shard shard{parse_integer(parts.front()).value_or(-1),
                    parse_integer(parts.back()).value_or(0)};
  if (parts.size() != 2 || shard.index < 0 || shard.index >= shard.count ||
      shard.count > kMostShards) {
    throw InputError(fmt::format("shard must be I/N with 0 <= I < N <= {}, such as 0/8, got {}",
                                 kMostShards, in_quotes(text)));
  }
  return shard;
}

}  // namespace kbo
