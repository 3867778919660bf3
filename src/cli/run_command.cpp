#include <fmt/core.h>

#include "api/run/run.hpp"
#include "api/run/run_store.hpp"
#include "cli/command.hpp"
#include "cli/console.hpp"
#include "cli/run_report.hpp"
#include "cli/signals.hpp"
#include "cli/stored_paths.hpp"
#include "cli/watchdog.hpp"
#include "methods/methods.hpp"
#include "parallel/fault.hpp"
#include "parallel/launch.hpp"
#include "storage/result_paths.hpp"

namespace kbo {
namespace {

std::string way_on(StopReason reason, Question question) {
  if (reason == StopReason::complete && question == Question::sample) {
    return "For more draws, give a higher --samples.";
  }
  if (reason == StopReason::converged && question == Question::explore) {
    return "For narrower intervals, give a higher --max-evaluations.";
  }
  if (reason == StopReason::exhausted || reason == StopReason::complete) {
    return "There is no other point to try.";
  }
  if (reason == StopReason::converged) {
    return "To look for a better minimum, start a run without --local, with this file as --known.";
  }
  if (reason == StopReason::diverged) return "Its swarm diverged, so more steps would not help.";
  const char* change = "a higher --steps";
  if (reason == StopReason::target) change = "a better --target";
  if (reason == StopReason::stalled) change = "--stall-steps 0 and a limit";
  if (reason == StopReason::max_evaluations) change = "a higher --max-evaluations";
  if (reason == StopReason::time_limit) change = "--time-limit";
  return fmt::format("To take it further, give {}.", change);
}

/// Also explores and samples. All three write the same kind of file, which holds the question.
class RunCommand : public Command {
 public:
  explicit RunCommand(Question question = Question::run) { spec_.settings.question = question; }

  void declare(Options& options) override {
    declare_run_options(options, spec_);
    options_ = &options;
  }

  int run(const Call& call) override { return solve(call, nullptr); }

  int resume(const Call& call, const Checkpoint& checkpoint) override {
    const std::optional<Outcome> outcome = read_outcome(checkpoint.file);
    if (outcome && !spec_.settings.model_changed &&
        has_finished(outcome->stop_reason, *options_, call.relaunch())) {
      if (call.talks())
        remark("This run has finished. " + way_on(outcome->stop_reason, spec_.settings.question));
      on_root(call.ranks, [&] {
        warn_of_changed_model(checkpoint.file);
        report(call, *outcome, read_problem(checkpoint.file));
      });
      return status_of(*outcome);
    }
    on_root(call.ranks, [&] { check_can_resume(spec_.problem); });
    Settings& s = spec_.settings;
    for (const TableOption& table : kTableOptions) {
      if (!call.gives(table.name)) s.*table.path = checkpoint.locate(s.*table.path);
    }
    if (place_files(call, checkpoint, s.output, s.checkpoint, s.overwrite) &&
        s.trajectory_every > 0) {
      throw InputError(
          "output cannot change on a resume with a trajectory, which is kept beside it");
    }
    return solve(call, &checkpoint);
  }

  void inspect(const Call& call, const FileReader& file) override {
    const Problem problem = read_problem(file);
    const std::optional<Outcome> outcome = read_outcome(file);
    Outcome standing = outcome ? *outcome : read_standing(file);
    if (!outcome) add_standing_front(file, spec_, standing);
    const bool is_running = is_claimed(file.path());
    const auto rows_in = [&](const char* name) {
      return static_cast<std::int64_t>(file.has(name) ? file.shape(name)[0] : 0);
    };
    const std::int64_t particles = rows_in("/particles/positions");
    const std::int64_t frames = rows_in("/trajectory/step");
    if (call.json) {
      Json json = outcome ? run_json(*outcome, problem)
                          : Json()
                                .set("best_value", standing.best_value)
                                .set("best_point", standing.best_point)
                                .set("steps", standing.steps)
                                .set("evaluations", standing.evaluations)
                                .set("failed_evaluations", standing.failed_evaluations);
      if (!outcome)
        add_named_values(json.set("running", is_running), named_values(standing, problem));
      json.set("finished", outcome.has_value()).set("particles", particles).set("frames", frames);
      return print(json.text());
    }
    TextRows rows = outcome ? run_summary(*outcome, problem, spec_.settings)
                            : TextRows{{"unfinished", is_running ? "its job is still running"
                                                                 : "'kbo resume' continues it"},
                                       {"best value", fmt::format("{:.10g}", standing.best_value)},
                                       {"steps", readable_count(standing.steps)},
                                       {"evaluations", readable_count(standing.evaluations)},
                                       {"time", readable_seconds(standing.seconds)}};
    if (!outcome && standing.failed_evaluations > 0) {
      rows.push_back({"failed evaluations", readable_count(standing.failed_evaluations)});
    }
    if (!outcome) add_named_values(rows, named_values(standing, problem));
    rows.push_back({"stored particles", readable_count(particles)});
    rows.push_back({"history", readable_count(rows_in("/history/step")) + " rows"});
    rows.push_back({"method revision", std::to_string(read_revision(file))});
    if (frames > 0) rows.push_back({"trajectory", readable_count(frames) + " frames"});
    print(run_heading(problem, spec_.settings) + aligned(rows) +
          tables_text(named_values(standing, problem)));
  }

 private:
  int solve(const Call& call, const Checkpoint* from) {
    check_fits(spec_, call.ranks);
    const Problem problem = make_problem(spec_.problem, spec_.settings, call.ranks);
    Run run(spec_, problem, {call.ranks, from, call.clock});
    if (call.ranks.is_root()) {
      for (const std::string& text : unused_option_warnings(spec_.settings))
        remark("warning: " + text);
    }
    if (from != nullptr && call.talks() &&
        read_revision(from->file) != entry_of(spec_.settings.method).revision) {
      remark("Another revision of the method began this run. Today's goes on from its best point.");
    }
    const std::int64_t before =
        from != nullptr && !spec_.settings.model_changed ? stored_evaluations(from->file) : -1;

    Console console(call, run.settings());
    if (call.ranks.is_root()) {
      for (const Warning& warning : problem.warnings) console.warn(warning);
    }
    const Outcome outcome = [&] {
      const Watchdog watchdog(problem.objective && problem.objective->is_users_code(), call,
                              spec_.settings.time_limit, run.checkpoint_path());
      return run.solve({&console});
    }();
    console.finish();
    store_and_print(
        [&] { run.store(outcome); },
        [&] { on_root(call.ranks, [&] { report(call, outcome, problem, console.said()); }); });

    const StopReason reason = outcome.stop_reason;
    if (run.is_paused(reason) || reason == StopReason::interrupted) {
      return end_early(call, run.checkpoint_path(), "--checkpoint FILE.h5 would keep the run");
    }
    if (outcome.evaluations == before && call.talks()) {
      remark("No further step was taken. " + way_on(reason, spec_.settings.question));
    }
    return status_of(outcome);
  }

  [[nodiscard]] int status_of(const Outcome& outcome) const {
    const bool needs_none = spec_.settings.question == Question::explore;
    return outcome.is_feasible() || needs_none ? 0 : kExitInfeasible;
  }

  /// For a finished run, whose model is not called again.
  void warn_of_changed_model(const FileReader& file) const {
    const ModelFiles::Fingerprints earlier = read_model_files(file);
    // Loading a plugin would run its code.
    std::vector<std::string> paths = plugin_paths(spec_.problem);
    try {
      if (!earlier.empty() && paths.empty()) {
        paths = make_problem(spec_.problem, spec_.settings, {}).model_paths;
      }
    } catch (const Error&) {
      // A result can be shown where its model cannot run.
      return;
    }
    if (const auto warning = stale_warning(ModelFiles(paths, earlier).changes())) {
      remark("warning: " + warning->text + "; --model-changed starts anew from the best point");
    }
  }

  static std::int64_t stored_evaluations(const FileReader& file) {
    return file.has("/result") ? file.get<std::int64_t>("/result", "evaluations") : -1;
  }

  /// `said` are the warnings that the user has seen.
  void report(const Call& call, const Outcome& outcome, const Problem& problem,
              const std::vector<Warning>& said = {}) const {
    remark_warnings(outcome.warnings, said);
    print(call.json ? run_json(outcome, problem).text()
                    : run_heading(problem, spec_.settings) +
                          aligned(run_summary(outcome, problem, spec_.settings)) +
                          tables_text(named_values(outcome, problem)));
  }

  RunSpec spec_;
  const Options* options_ = nullptr;
};

const bool kHasRun = register_command<RunCommand>({
    .name = "run",
    .order = 10,
    .heading = "What is best, and what are the trade-offs?",
    .summary = "minimise a function, fit a model to data, or find a Pareto front",
    .most_used = "config command expression fit data var objectives max-evaluations workers output",
    .examples = R"(
        kbo run --expression '(x1 - 1)^2 + 10 * sin(x2)^2 + x2^2' --lower -5 --upper 5
        kbo run --fit 'b1 * (1 - exp(-b2 * x))' --data growth.csv --lower 0 --upper 1000,1
        mpirun -np 8 kbo run --command ./model --dim 6 --lower 0 --upper 1 --checkpoint state.h5
        mpirun -np 2 kbo run --function rastrigin --dim 50 --method nanbu --output run.h5)",
    .file_kind = kRunKind,
});

template <Question kQuestion>
struct AskingCommand : RunCommand {
  AskingCommand() : RunCommand(kQuestion) {}
};

const bool kHasExplore = register_command<AskingCommand<Question::explore>>({
    .name = "explore",
    .order = 8,
    .heading = "Which inputs matter?",
    .summary = "rank the variables by their effect, and show how their uncertainty spreads",
    .most_used = "config command expression var prior design max-evaluations workers output csv",
    .examples = R"(
        kbo explore --expression 'sin(x1) + 7 * sin(x2)^2 + 0.1 * x3^4 * sin(x1)' --lower -3.14 --upper 3.14
        kbo explore --config model.cfg --max-evaluations 500 --workers 64 --output explore.h5
        kbo explore --config model.cfg --design cases.csv --csv results.csv)",
});

const bool kHasSample = register_command<AskingCommand<Question::sample>>({
    .name = "sample",
    .order = 12,
    .heading = "How sure are the fit and its forecasts?",
    .summary = "draw from the posterior of the variables and the outputs",
    .most_used = "config fit data var errors prior samples known workers output",
    .examples = R"(
        kbo sample --fit 'b1 * (1 - exp(-b2 * x))' --data growth.csv --lower 0 --upper 1000,1
        kbo sample --log-likelihood '-(x1 - 1)^2 / 2 - 2 * (x2 - x1^2)^2' --lower -5 --upper 5,30
        kbo sample --config model.cfg --known fit.h5 --workers 64 --samples-csv draws.csv)",
});

}  // namespace
}  // namespace kbo
