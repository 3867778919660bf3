#include "python/binding/jobs.hpp"

#include <fmt/core.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <cmath>

#include "api/library_run.hpp"
#include "api/run/library_checks.hpp"
#include "api/run/result_store.hpp"
#include "cli/check_report.hpp"
#include "cli/console.hpp"
#include "cli/run_report.hpp"
#include "engine/deadline.hpp"
#include "parallel/native.hpp"
#include "problem/problem_store.hpp"
#include "python/binding/report.hpp"
#include "python/binding/source.hpp"
#include "study/study.hpp"
#include "support/config.hpp"

namespace kbo::python {
namespace {

/// The package's Watch (_watch.py). What it raises waits in the Interpreter, and stops the job.
class Watch {
 public:
  Watch(nb::handle watch, Interpreter& python) : watch_(watch), python_(&python) {}

  /// Calls a method, and returns whether its answer is true.
  template <class... Arguments>
  bool ask(const char* method, const Arguments&... arguments) {
    try {
      return python_->call(
          [&] { return watch_.attr(method)(arguments...).is(nb::handle(Py_True)); });
    } catch (const Error&) {
      return false;
    }
  }

  bool wants_stop() {
    if (is_due(since_poll_)) is_signalled_ |= ask("poll");
    return is_signalled_ || python_->has_raised();
  }

  /// Whether it is time for show().
  bool wants_progress() { return is_due(since_show_); }
  void show(std::int64_t done, double share, double best) { ask("show", done, share, best); }

  [[nodiscard]] Interpreter& python() const { return *python_; }

 private:
  static bool is_due(Stopwatch& since) {
    if (since.seconds() < kSecondsBetweenLooks) return false;
    since = {};
    return true;
  }

  nb::handle watch_;
  Interpreter* python_;
  Stopwatch since_poll_;
  Stopwatch since_show_;
  bool is_signalled_ = false;
};

class RunWatch final : public Monitor {
 public:
  /// `team` are the ranks that hear of each step, and `has_callback` holds if any of them has one.
  RunWatch(Watch& watch, Communicator team, bool has_callback)
      : watch_(&watch), team_(std::move(team)), has_callback_(has_callback) {}

  void poll(Requests& own) override { own.interrupt |= watch_->wants_stop(); }
  void wait(const Loop& loop, const Executor& /*executor*/) override { show(loop); }
  void warn(const Warning& warning) override { watch_->ask("warn", warning.text); }

  [[nodiscard]] bool looks_at(std::int64_t /*step*/) const override { return has_callback_; }
  void notify_closing(const Loop& loop, Requests& agreed) override { notify(loop, agreed); }

  void notify(const Loop& loop, Requests& agreed) override {
    show(loop);
    if (!has_callback_) return;
    const Counters now = loop.standing();
    const bool stops = watch_->python().call([&] {
      return watch_->ask("step", now.step, now.evaluations, value_of(loop.best(), loop),
                         bytes_of(loop.best().point));
    });
    agreed.observer_stop |= team_.any(stops);
    agreed.interrupt |= team_.any(watch_->python().has_raised());
  }

 private:
  static double value_of(const Incumbent& best, const Loop& loop) {
    return (loop.setup().settings.maximize ? -1 : 1) * best.score.energy;
  }

  void show(const Loop& loop) {
    if (!watch_->wants_progress()) return;
    const Counters now = loop.standing();
    const auto share =
        share_of_limits(loop.setup().settings, now.step, now.evaluations, clock_.seconds());
    watch_->show(now.evaluations, share.value_or(NAN), value_of(loop.best(), loop));
  }

  Watch* watch_;
  Communicator team_;
  bool has_callback_;
  Stopwatch clock_;
};

/// Collective: runs `job`, without the GIL unless every evaluation would have to take it back. An
/// exception from Python on one rank is raised there, and is an Error on the others.
JobAnswer carry_out(const Communicator& ranks, bool takes_gil, Interpreter& python,
                    const std::function<JobAnswer()>& job) {
  try {
    std::optional<nb::gil_scoped_release> release;
    if (!takes_gil || ranks.size() > 1) release.emplace();
    const JobAnswer report = job();
    return {ranks.broadcast(report.first), report.second};
  } catch (const Error&) {
    python.rethrow_if_raised();
    throw;
  }
}

/// Why it failed; empty if it did not.
std::string failure_of(const std::function<void()>& store) {
  try {
    store();
  } catch (const Error& error) {
    return error.what();
  }
  return "";
}

/// What the steps before an evaluation that was broken off have found; empty for nothing.
std::string standing_of(LibraryRun& run) {
  const Loop& loop = *run.run().loop();
  if (!loop.best().score.has_value()) return "";
  Outcome outcome = loop.outcome();
  outcome.stop_reason = StopReason::interrupted;
  outcome.evaluations = loop.counters().evaluations;
  outcome.failed_evaluations = loop.counters().failed_evaluations;
  return run_report(outcome, run.problem());
}

}  // namespace

JobAnswer run(const Pairs& given, nb::handle source, nb::handle package_watch,
              std::optional<int> comm, bool resumes) {
  const Communicator ranks = comm ? duplicate_fortran(*comm) : Communicator();
  Interpreter python;
  Watch watch(package_watch, python);
  RunSpec spec;
  together(ranks, [&] { spec = CallOptions("run", given).run; });
  spec.settings.resume = resumes;
  const bool takes_gil = use_source(source, python, spec.problem);
  const bool has_callback = ranks.any(nb::cast<bool>(package_watch.attr("has_callback")));

  return carry_out(ranks, takes_gil, python, [&]() -> JobAnswer {
    LibraryRun job(spec, {ranks});
    const Problem& problem = job.problem();
    if (job.stored_outcome()) return {run_report(*job.stored_outcome(), problem), ""};
    if (ranks.is_root()) {
      for (const std::string& text : unused_option_warnings(spec.settings)) watch.ask("warn", text);
      for (const Warning& warning : problem.warnings) watch.ask("warn", warning.text);
    }
    python.share(ranks);
    RunWatch monitor(watch, problem.make_workers ? Communicator() : ranks, has_callback);
    Outcome outcome;
    try {
      outcome = job.run().solve({&monitor});
    } catch (const Error&) {
      if (!python.was_interrupted() || ranks.size() > 1) throw;
      watch.ask("note_interrupt");
      return {standing_of(job), ""};
    }
    const std::string failure = failure_of([&] { job.run().store(outcome); });
    python.share(ranks);
    return {run_report(outcome, problem), failure};
  });
}

JobAnswer check(const Pairs& given, nb::handle source, nb::handle package_watch,
                std::optional<int> comm, bool has_own_budget) {
  const Communicator ranks = comm ? duplicate_fortran(*comm) : Communicator();
  Interpreter python;
  Watch watch(package_watch, python);
  RunSpec spec;
  together(ranks, [&] { spec = CallOptions("run", given).run; });
  const bool takes_gil = use_source(source, python, spec.problem);

  return carry_out(ranks, takes_gil, python, [&]() -> JobAnswer {
    std::string report;
    on_root(ranks, [&] {
      Check job(spec, has_own_budget, ranks.size(), {});
      RunWatch monitor(watch, {}, false);
      job.run({&monitor});
      report = check_json(job).set("text", check_text(job)).text();
    });
    python.share(ranks);
    return {report, ""};
  });
}

JobAnswer study(const Pairs& given, nb::handle source, nb::handle package_watch,
                std::optional<int> comm, bool resumes, nb::handle start) {
  const Stopwatch clock;
  const Communicator ranks = comm ? duplicate_fortran(*comm) : Communicator();
  Interpreter python;
  Watch watch(package_watch, python);
  std::optional<CallOptions> request;
  together(ranks, [&] { request.emplace("study", given); });
  check_same_on_all_ranks(format_config(request->options), "arguments", ranks);
  StudySpec& spec = request->study;
  const bool takes_gil = use_source(source, python, spec.recipe.problem) && !(spec.processes > 1);

  return carry_out(ranks, takes_gil, python, [&]() -> JobAnswer {
    const Settings& s = spec.recipe.settings;
    const std::optional<Checkpoint> from =
        find_stored_job({s.output, s.overwrite, s.checkpoint, {}}, resumes, ranks);
    if (from && from->file.kind() != kStudyKind) {
      throw InputError(fmt::format("the file holds a {}, not a study", from->file.kind()));
    }
    Study job(spec, from ? &*from : nullptr, ranks);
    if (const auto warning = job.stale_runs_warning()) watch.ask("warn", warning->text);
    Deadline deadline(s.time_limit, clock);
    deadline.begin();
    job.run({[&] { return watch.wants_stop() || deadline.is_near(); },
             [&](std::int64_t done, std::int64_t all) {
               if (!watch.wants_progress()) return;
               watch.show(done, static_cast<double>(done) / static_cast<double>(all), NAN);
             }},
            [&](const std::vector<int>& sockets) {
              return python.call([&] { return nb::cast<std::vector<pid_t>>(start(sockets)); });
            });
    const std::string failure = failure_of([&] { job.store(); });
    if (python.was_interrupted() && ranks.size() == 1) {
      watch.ask("note_interrupt");
    } else {
      python.share(ranks);
    }
    return {ranks.is_root() ? study_report(job.plan(), job.state()) : "", failure};
  });
}

void serve_study(int socket, nb::handle source) {
  Interpreter python;
  StudyProcess process(socket);
  carry_out({}, use_source(source, python, process.problem()), python, [&] {
    process.serve([&] { return python.has_raised(); });
    python.share({});
    return JobAnswer();
  });
}

std::string stored_run(const std::string& path) {
  const FileReader file(path);
  const std::optional<Outcome> outcome = read_outcome(file);
  return outcome ? run_report(*outcome, read_problem(file)) : "{}";
}

std::string stored_study(const std::string& path) {
  const FileReader file(path);
  return study_report(Plan(read_study_spec(file)), read_study(file));
}

}  // namespace kbo::python
