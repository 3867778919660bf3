#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "cli/command.hpp"
#include "cli/printing.hpp"
#include "cli/progress.hpp"
#include "cli/run_report.hpp"
#include "cli/signals.hpp"
#include "cli/study_processes.hpp"
#include "cli/study_report.hpp"
#include "cli/watchdog.hpp"
#include "engine/job.hpp"
#include "parallel/fault.hpp"
#include "parallel/launch.hpp"
#include "study/study.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

/// Time set aside for writing the results, in all and for each run.
constexpr double kClosingSeconds = 0.1;
constexpr double kClosingSecondsPerRun = 1e-5;

std::string progress_text(std::int64_t done, std::int64_t all, double seconds) {
  std::string count = fmt::format("{} of {} runs", readable_count(done), readable_count(all));
  if (done == 0) return count;
  const double remaining = seconds * static_cast<double>(all - done) / static_cast<double>(done);
  return fmt::format("{}, about {} remaining", count, readable_seconds(std::ceil(remaining)));
}

/// Passes signals and the time limit on to a study, and shows its progress.
void watch_and_run(Study& study, const Call& call) {
  Deadline deadline(study.plan().spec().recipe.settings.time_limit, call.clock);
  Progress progress(call.talks());
  const Stopwatch clock;
  const std::int64_t earlier = std::ssize(study.state().records);
  double closing = kClosingSeconds;
  ProgramCopies copies;
  deadline.begin();
  study.run({[&] { return stop_was_requested() || deadline.is_near(closing); },
             [&](std::int64_t done, std::int64_t all) {
               closing =
                   kClosingSeconds + kClosingSecondsPerRun * static_cast<double>(earlier + done);
               if (!progress.is_due() || all == 0) return;
               progress.show(static_cast<double>(done) / static_cast<double>(all),
                             progress_text(done, all, clock.seconds()));
             }},
            std::ref(copies));
}

void throw_if_all_failed(const std::vector<Record>& records) {
  if (records.empty() || !std::ranges::all_of(records, &Record::has_failed)) return;
  throw Error("every run failed; the first: " + records.front().failure);
}

int status_of(const std::vector<Record>& records) {
  const auto infeasible = std::ranges::count_if(records, &Record::is_infeasible);
  const auto failed = std::ranges::count_if(records, &Record::has_failed);
  return infeasible > 0 && infeasible + failed == std::ssize(records) ? kExitInfeasible : 0;
}

/// An option on the command line replaces a config file's sweep of it.
void let_command_line_win(std::vector<Assignment>& given) {
  std::set<std::string> typed;
  for (const Assignment& assignment : given) {
    if (assignment.origin.empty()) typed.insert(assignment.name);
  }
  // Typed sweeps have already replaced all those of the file.
  const auto is_replaced = [&](std::string_view sweep) {
    return typed.contains("sweep") || typed.contains(swept_name(sweep));
  };
  for (Assignment& assignment : given) {
    if (assignment.origin.empty() || assignment.name != "sweep-together") continue;
    std::vector<std::string> kept;
    for (const std::string_view name : split(assignment.value, ',')) {
      if (!is_replaced(name)) kept.emplace_back(name);
    }
    assignment.value = join(kept, ",");
  }
  std::erase_if(given, [&](const Assignment& assignment) {
    if (assignment.origin.empty()) return false;
    return assignment.name == "sweep"
               ? is_replaced(assignment.value)
               : assignment.name == "sweep-together" && assignment.value.empty();
  });
}

/// The paper's options are in place as long as one setting uses the paper's algorithms.
void warn_of_unused_options(const Plan& plan) {
  const Method method = plan.recipe({0, 0}).settings.method;
  std::set<std::string> texts;
  for (std::int64_t setting = 0; setting < plan.settings(); ++setting) {
    const Settings settings = plan.recipe({setting, 0}).settings;
    if (settings.method != method) return;
    for (std::string& text : unused_option_warnings(settings)) texts.insert(std::move(text));
  }
  for (const std::string& text : texts) remark("warning: " + text);
}

class StudyCommand : public Command {
 public:
  void declare(Options& options) override {
    declare_study_options(options, spec_);
    options_ = &options;
  }

  void reconcile(std::vector<Assignment>& given) const override {
    let_command_line_win(given);
    // A run has only its group's ranks.
    const auto group = std::ranges::find(given, "ranks-per-run", &Assignment::name);
    for (Assignment& assignment : given) {
      if (assignment.name != "workers" || lower_case(trim(assignment.value)) != "ranks") continue;
      assignment.value = group != given.end() ? group->value : std::to_string(spec_.ranks_per_run);
    }
  }

  int run(const Call& call) override { return carry_out(call, nullptr); }

  int resume(const Call& call, const Checkpoint& checkpoint) override {
    check_continues(spec_, checkpoint.file);
    if (call.gives("checkpoint"))
      throw InputError("checkpoint cannot change: it is the file resumed");
    const Relaunch relaunch{
        .changed = call.changed,
        .needs_file = call.gives("output") || call.gives("csv") || call.gives("summary-csv")};
    const bool is_complete = is_finished_study(checkpoint.file) && !spec_.retry_failed;
    if (has_finished(is_complete ? std::optional(StopReason::max_steps) : std::nullopt, *options_,
                     relaunch)) {
      if (call.talks()) remark("This study has finished. Raise --runs to add seeds.");
      int status = 0;
      on_root(call.ranks, [&] {
        const StudyState state = read_study(checkpoint.file);
        report_study(call, Plan(spec_), state);
        status = status_of(state.records);
      });
      return call.ranks.broadcast(status);
    }
    Settings& settings = spec_.recipe.settings;
    settings.checkpoint = checkpoint.path;
    if (!call.gives("output")) settings.output = checkpoint.locate(settings.output);
    if (!call.gives("csv")) spec_.csv = checkpoint.locate(spec_.csv);
    if (!call.gives("summary-csv")) spec_.summary_csv = checkpoint.locate(spec_.summary_csv);
    on_root(call.ranks, [&] {
      const ProblemSpec first = Plan(spec_).recipe({0, 0}).problem;
      if (!names_objective(first)) check_can_resume(first);
    });
    anchor_moved_inputs(call);
    return carry_out(call, &checkpoint);
  }

  void inspect(const Call& call, const FileReader& file) override {
    report_study(call, Plan(spec_), read_study(file));
  }

 private:
  /// The study goes back to the folder where it began, but a new path counts from here.
  void anchor_moved_inputs(const Call& call) {
    ProblemSpec& problem = spec_.recipe.problem;
    ProblemSpec anchored = problem;
    anchor_paths(anchored);
    if (call.changes("data")) problem.data.paths = anchored.data.paths;
    if (call.changes("pest")) problem.pest = anchored.pest;
    if (call.changes("plugin")) problem.plugin = anchored.plugin;
    if (call.changes("command-folder")) problem.command.folder = anchored.command.folder;
  }

  int carry_out(const Call& call, const Checkpoint* from) const {
    Study study(spec_, from, call.ranks);
    if (from == nullptr && call.ranks.is_root()) warn_of_unused_options(study.plan());
    if (const auto warning = study.stale_runs_warning()) remark("warning: " + warning->text);
    const std::size_t earlier = study.state().records.size();
    // A fault in a run is that run's failure, however long its other ranks take to hear of it.
    Fault::set_alarm(nullptr);
    {
      const Settings& settings = spec_.recipe.settings;
      const Watchdog watchdog(!spec_.recipe.problem.plugin.empty(), call, settings.time_limit,
                              study.store_path());
      watch_and_run(study, call);
    }
    const std::vector<Record>& records = study.state().records;
    store_and_print(
        [&] { study.store(); },
        [&] { on_root(call.ranks, [&] { report_study(call, study.plan(), study.state()); }); });

    if (call.ranks.broadcast(std::ssize(records) == study.plan().own_runs())) {
      on_root(call.ranks, [&] { throw_if_all_failed(records); });
      return call.ranks.broadcast(status_of(records));
    }
    const bool was_signalled = call.ranks.any(stop_was_requested());
    if (!was_signalled && call.ranks.is_root() && records.size() == earlier) {
      remark("warning: no run fitted into the time limit; --run-time-limit limits each run");
    }
    if (was_signalled || !study.store_path().empty()) {
      return end_early(call, study.store_path(), "--output FILE.h5 would keep the runs");
    }
    if (call.ranks.is_root()) remark("warning: the time limit ended the study before all its runs");
    return 0;
  }

  StudySpec spec_;
  const Options* options_ = nullptr;
};

const bool kHasStudy = register_command<StudyCommand>({
    .name = "study",
    .order = 30,
    .heading = "How well does a method work?",
    .summary = "run many seeds and settings, with success rates and other statistics",
    .most_used = "config function dim method runs sweep max-evaluations target processes output",
    .examples = R"(
        kbo study --function rastrigin --dim 10 --runs 20 --sweep method=auto,nanbu,bird
        mpirun -np 8 kbo study --function ackley --dim 20 --method nanbu --sweep sigma2=1:9:0.5 -o s.h5
        kbo study --command ./model --dim 6 --lower 0 --upper 1 --target 1e-3 --csv runs.csv)",
    .file_kind = kStudyKind,
});

}  // namespace
}  // namespace kbo
