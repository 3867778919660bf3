#include "api/run/run.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "api/run/idle_workers.hpp"
#include "api/run/known.hpp"
#include "api/run/result_tables.hpp"
#include "api/run/run_files.hpp"
#include "api/run/run_store.hpp"
#include "engine/executors/farm.hpp"
#include "engine/executors/in_process.hpp"
#include "kbo/error.hpp"
#include "methods/compose/sequence.hpp"
#include "methods/kinetic/lonely_particles.hpp"
#include "methods/method_options.hpp"
#include "methods/methods.hpp"
#include "simd/dispatch.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

Settings completed(const Settings& given, const Communicator& ranks) {
  Settings settings = with_defaults(given);
  check_consistency(settings);
  together(ranks, [&] { settings.simd = resolve_simd(settings.simd); });
  // Ranks that round differently would go separate ways.
  if (ranks.any(settings.simd == Simd::portable)) settings.simd = Simd::portable;
  return settings;
}

std::size_t slots_for(const Problem& problem, const Settings& settings, const Communicator& ranks) {
  const std::int64_t workers =
      settings.workers.value_or(problem.usual_slots.value_or(ranks.size()));
  return static_cast<std::size_t>(std::min(workers, settings.max_running.value_or(workers)));
}

std::unique_ptr<Executor> make_executor(const Problem& problem, const Settings& settings,
                                        const Communicator& ranks, Fault& fault) {
  if (problem.make_workers) {
    return std::make_unique<Farm>(problem, settings, slots_for(problem, settings, ranks), ranks);
  }
  return std::make_unique<InProcessExecutor>(*problem.objective, problem.space.box.dim(), settings,
                                             ranks, fault);
}

bool is_interrupted(const Monitors& monitors) {
  Requests own;
  for (Monitor* monitor : monitors) monitor->poll(own);
  return own.interrupt;
}

}  // namespace

Run::Run(const RunSpec& spec, const Problem& problem, const RunEnvironment& environment)
    : problem_(&problem),
      ranks_(environment.ranks),
      settings_(completed(spec.settings, ranks_)),
      own_executor_(environment.executor != nullptr
                        ? nullptr
                        : make_executor(problem, settings_, ranks_, fault_)),
      executor_(own_executor_ ? own_executor_.get() : environment.executor),
      team_(executor_->is_managed_by_root() ? Communicator() : ranks_) {
  with_loop([&] { prepare(spec, environment); });
  if (team_.size() == ranks_.size()) return;
  checkpoint_path_ = ranks_.broadcast(checkpoint_path_);
  pauses_for_time_ = ranks_.broadcast(pauses_for_time_);
}

Run::~Run() = default;

void Run::with_loop(const std::function<void()>& action) const {
  return team_.size() < ranks_.size() ? on_root(ranks_, action) : action();
}

void Run::prepare(const RunSpec& spec, const RunEnvironment& environment) {
  const Problem& problem = *problem_;
  const Checkpoint* from = environment.from;
  const bool has_files = RunFiles::are_wanted(settings_);
  if (has_files) on_root(team_, [&] { check_spares_inputs(spec); });
  const bool drops_old_values = std::exchange(settings_.model_changed, false);
  if (drops_old_values && from == nullptr && settings_.known.empty() && !settings_.resume) {
    throw InputError(
        "model-changed drops the values of an earlier run; use it with resume or known");
  }
  // A resume may land on another kind of processor.
  RunSpec complete{spec.problem, settings_};
  complete.settings.simd = spec.settings.simd;
  if (from != nullptr) check_continues(complete, problem, *from, drops_old_values);

  KnownEvaluations known;
  if (from == nullptr && !environment.is_restored && !settings_.known.empty()) {
    known = read_known(settings_.known, problem, team_);
  }
  RunOrigin origin;
  if (from != nullptr) origin.start = read_start(from->file, drops_old_values);
  if (from == nullptr && drops_old_values)
    origin.start = best_known_point(known, problem, settings_);
  make_loop(origin.start, environment);

  const Checkpoint* const goes_on_from = drops_old_values ? nullptr : from;
  if (goes_on_from != nullptr) {
    load_run(from->file, *loop_);
    warnings_ = read_warnings(from->file, "/state");
    known.model_files = read_model_files(from->file);
  } else if (!environment.is_restored) {
    if (drops_old_values) known = {};
    warnings_ = learn_known(known, *loop_);
    if (auto warning = lonely_particles(problem.space, settings_)) warnings_.push_back(*warning);
  }
  if (has_files || !settings_.known.empty()) {
    on_root(team_,
            [&] { origin.model_files = ModelFiles(problem.model_paths, known.model_files); });
    change_ = {team_.broadcast(origin.model_files.changes()),
               from != nullptr ? "the run began" : "the run in " + quoted_path(settings_.known)};
  }

  job_.emplace(
      kRunKind, paths_in(settings_), [&] { return id_of(complete, problem); }, from, team_,
      settings_.time_limit, environment.clock);
  checkpoint_path_ = job_->checkpoint_path();
  pauses_for_time_ = job_->pauses_for(StopReason::time_limit);
  if (!has_files) return open_own_ledger(environment);
  files_ = std::make_unique<RunFiles>(std::move(complete), problem, *job_, *loop_,
                                      std::move(origin), from, goes_on_from == nullptr, team_);
}

/// `start` takes the place of the guess, unless it is empty.
void Run::make_loop(const std::vector<double>& start, const RunEnvironment& environment) {
  Sequence sequence = make_sequence(*problem_, settings_, team_, environment.make_search);
  if (environment.runs_search_alone) {
    sequence = {.parts = {sequence.parts[0]}, .remembers_points = sequence.remembers_points};
  }
  Setup& search = sequence.parts.front().setup;
  if (!start.empty()) search.guess = search.point_within_walls(start).value_or(search.guess);
  loop_ = std::make_unique<Loop>(*problem_, std::move(sequence), *executor_, team_, fault_);
}

void Run::open_own_ledger(const RunEnvironment& environment) {
  if (environment.ledger_folder.empty() || !needs_ledger(*problem_)) return;
  const Records shape = loop_->no_records();
  EvaluationTable earlier(shape.dim(), shape.outputs());
  bool had_outage = false;
  on_root(team_, [&] {
    earlier.add_ledger(environment.ledger_folder, environment.ledger_id);
    had_outage = earlier.drop_outage(loop_->setup().workers);
  });
  give_earlier_calls(earlier, *loop_, team_);
  own_ledger_ = std::make_unique<Ledger>(
      Ledger::Plan{environment.ledger_folder, environment.ledger_id, shape.dim(), shape.outputs()},
      loop_->evaluator().scorer(), team_);
  on_root(team_, [&] {
    if (had_outage) own_ledger_->replace_with(earlier);
  });
}

bool Run::is_paused(StopReason reason) const {
  return (reason == StopReason::interrupted && !checkpoint_path_.empty()) ||
         (reason == StopReason::time_limit && pauses_for_time_);
}

void Run::begin(const Monitors& monitors) {
  has_begun_ = true;
  works_in_background_ = executor_->activity().has_value();
  monitors_ = monitors;
  Monitors all = monitors;
  if (files_ || settings_.time_limit) all.insert(all.begin(), this);
  loop_->watch(std::move(all));
  loop_->expect_resume([this](StopReason reason) {
    return is_paused(reason) || (reason == StopReason::observer && !checkpoint_path_.empty());
  });
  if (settings_.time_limit && !works_in_background_) {
    loop_->check_time([this](std::size_t points) {
      const double each = loop_->counters().seconds / static_cast<double>(std::max<std::int64_t>(
                                                          loop_->counters().evaluations, 1));
      return team_.any(job_->deadline().is_within(static_cast<double>(points) * each,
                                                  job_->closing_seconds(state_bytes())));
    });
  }

  if (team_.is_root()) {
    const auto slots = static_cast<std::int64_t>(slots_for(*problem_, settings_, ranks_));
    for (const Warning& warning : warnings_) say(warning);
    if (const auto idle = idle_workers(*problem_, settings_, slots, ranks_.size())) say(*idle);
  }
  if (loop_->calls().evaluations > loop_->calls().failures || loop_->best().score.has_value()) {
    executor_->trust();
  }
  Ledger* const ledger = files_ ? files_->ledger() : own_ledger_.get();
  if (!change_.files.empty()) {
    const auto gives_up = [this] {
      return executor_->is_asked_to_stop() || job_->deadline().is_within(0.0, seconds_to_leave());
    };
    const Warning warning = confirm_old_values(change_, *loop_, *executor_,
                                               team_.is_root() ? ledger : nullptr, gives_up);
    warnings_.push_back(warning);
    if (team_.is_root()) say(warning);
  }
  executor_->keep_ledger(ledger);
  if (files_) files_->begin(warnings_);
  job_->deadline().begin();
}

Outcome Run::solve(const Monitors& monitors) {
  if (!executor_->is_managed_by_root()) return lead(monitors);

  executor_->watch([&monitors] { return is_interrupted(monitors); });
  Outcome outcome;
  Fault fault;
  if (ranks_.is_root()) {
    fault.guard([&] { outcome = lead(monitors); });
    if (fault.occurred()) executor_->cancel();
  } else {
    executor_->serve();
  }
  fault.raise_if_any(ranks_);
  return broadcast(outcome, ranks_);
}

Outcome Run::lead(const Monitors& monitors) {
  while (true) {
    if (std::optional<Outcome> outcome = advance(monitors)) return std::move(*outcome);
    executor_->wait();
    if (works_in_background_) look_after_workers();
  }
}

std::optional<Outcome> Run::advance(const Monitors& monitors) {
  if (!has_begun_) begin(monitors);
  if (!loop_->advance()) {
    // Several ranks agree on a fault at the end of the step; one need not go on until then.
    if (team_.size() == 1) fault_.raise_if_any(team_);
    return std::nullopt;
  }

  Outcome outcome = loop_->outcome();
  // Without the option, two launches print the same but for their seconds, as in release 1.0.
  if (const auto activity = executor_->activity(); activity && settings_.workers) {
    report_busy_share(outcome.report, activity->busy_share);
    if (activity->started_again > 0) {
      outcome.report.count(
          "started_again", activity->started_again,
          {.label = "overdue", .format = "{} started again", .reach = Reach::json});
    }
    // It is about this launch, and so no part of the result.
    if (const auto advice = uneven_times(settings_, *activity)) say(*advice);
  }
  executor_->cancel();
  pass_on_warnings();
  // Evaluations that interfere are irreproducible too, so one warning is enough.
  if (std::ranges::count(warnings_, "interference", &Warning::kind) > 0) {
    std::erase_if(outcome.warnings, [](const Warning& w) { return w.kind == "irreproducible"; });
  }
  outcome.warnings.insert(outcome.warnings.end(), warnings_.begin(), warnings_.end());
  // After SIGTERM there may be only a second left.
  if (is_paused(outcome.stop_reason)) files_->write_checkpoint(warnings_);
  return outcome;
}

void Run::look_after_workers() {
  pass_on_warnings();
  for (Monitor* monitor : monitors_) monitor->wait(*loop_, *executor_);
  if (executor_->is_asked_to_stop()) {
    loop_->abandon(StopReason::interrupted);
  } else if (job_->deadline().is_within(0.0, seconds_to_leave())) {
    loop_->abandon(StopReason::time_limit);
  }
}

void Run::say(const Warning& warning) const {
  for (Monitor* monitor : monitors_) monitor->warn(warning);
}

void Run::pass_on_warnings() {
  for (const Warning& warning : executor_->take_warnings()) {
    // Each rank may have noticed the same thing.
    if (std::ranges::count(warnings_, warning.kind, &Warning::kind) > 0) continue;
    say(warnings_.emplace_back(warning));
  }
  // These are about the launch, or may yet prove false, and so are not kept.
  if (const auto warning = files_ ? files_->take_warning() : std::nullopt) say(*warning);
  for (const Warning& warning : loop_->warnings()) {
    if (kinds_said_.insert(warning.kind).second) say(warning);
  }
}

double Run::state_bytes() const {
  const Swarm& particles = loop_->particles();
  return static_cast<double>(particles.particles()) *
             static_cast<double>(particles.shape.rows() * sizeof(double)) +
         (files_ ? files_->ledger_bytes() : 0.0);
}

/// From the decision to stop until the process has ended.
double Run::seconds_to_leave() const {
  const double writing = job_->closing_seconds(state_bytes());
  if (!works_in_background_) return writing;
  // To end the children, and for the launcher, whose start our clock has missed.
  constexpr double kLongest = 0.9;
  constexpr double kLargestShare = 0.2;
  // With many workers, hundreds of methods have some dozen small datasets each to store.
  constexpr double kSecondsPerMethod = 0.005;
  const bool has_methods = files_ && !entry_of(settings_.method).has_swarm;
  const auto methods = static_cast<double>(has_methods ? loop_->evaluator().batches_out() : 0);
  return std::min(kLongest, kLargestShare * settings_.time_limit.value_or(0.0)) +
         kSecondsPerMethod * methods + writing;
}

double Run::seconds_for_closing_methods() const {
  constexpr double kLargestShare = 0.25;
  // What a search for minima may spend on a point, beside the objective.
  constexpr double kOwnSeconds = 1e-5;
  const auto evaluations = static_cast<double>(pauses_for_time_ ? 0 : loop_->evaluations_to_end());
  if (evaluations == 0) return 0.0;
  double seconds = 0.0;
  if (const auto activity = executor_->activity()) {
    seconds = (evaluations / static_cast<double>(activity->slots) + 2) * activity->mean_seconds;
  } else if (const Counters& spent = loop_->counters(); spent.evaluations > 0) {
    const double each = spent.seconds / static_cast<double>(spent.evaluations);
    seconds = evaluations * (each + (settings_.minima ? kOwnSeconds : 0.0));
  }
  return std::min(seconds, kLargestShare * settings_.time_limit.value_or(0.0));
}

void Run::poll(Requests& own) {
  Requests by_steps;
  job_->poll(by_steps, state_bytes());
  own.checkpoint |= by_steps.checkpoint;
  if (!settings_.time_limit) return;
  // Work in the background can be dropped at any moment, so it needs no time for another step.
  own.out_of_time |= !works_in_background_ && by_steps.out_of_time;
  own.out_of_time |= job_->deadline().is_within(seconds_for_closing_methods(), seconds_to_leave());
  if (!settings_.pipeline) return;
  // The ranks take one more step while this request travels.
  const Counters& spent = loop_->counters();
  const double step =
      spent.seconds / static_cast<double>(std::max<std::int64_t>(spent.step + 1, 1));
  own.out_of_time |=
      !works_in_background_ && job_->deadline().is_within(2 * step, seconds_to_leave());
}

void Run::notify(const Loop& /*loop*/, Requests& agreed) {
  if (!files_) return;
  pass_on_warnings();
  files_->note_step(agreed, warnings_);
}

bool Run::looks_at(std::int64_t step) const { return files_ && files_->are_due_at(step); }

void Run::store(const Outcome& outcome) {
  with_loop([&] {
    if (files_) files_->write_result(outcome, is_paused(outcome.stop_reason), warnings_);
    if (problem_->pest) write_pest_files(*problem_->pest, settings_.question, outcome);
  });
}

Outcome solve(const Problem& problem, const Settings& settings, const Communicator& ranks) {
  RunSpec spec;
  spec.settings = settings;
  return Run(spec, problem, {ranks}).solve();
}

}  // namespace kbo
