#include "api/run/run.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "api/run/idle_workers.hpp"
#include "api/run/known.hpp"
#include "api/run/run_files.hpp"
#include "api/run/run_store.hpp"
#include "engine/executors/farm.hpp"
#include "engine/executors/spread.hpp"
#include "engine/observers/reproduction.hpp"
#include "kbo/error.hpp"
#include "methods/kinetic/lonely_particles.hpp"
#include "methods/method_options.hpp"
#include "simd/dispatch.hpp"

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

bool is_interrupted(const Monitors& monitors) {
  Requests own;
  for (Monitor* monitor : monitors) monitor->poll(own);
  return own.interrupt;
}

}  // namespace

Run::Run(const RunSpec& spec, const Problem& problem, const Context& context)
    : problem_(&problem),
      ranks_(context.ranks),
      settings_(completed(spec.settings, ranks_)),
      executor_(context.executor),
      team_(ranks_) {
  if (executor_ == nullptr && problem.make_workers) {
    auto farm = std::make_unique<Farm>(problem, slots_for(problem, settings_, ranks_),
                                       settings_.on_failure, ranks_);
    executor_ = farm_ = farm.get();
    own_executor_ = std::move(farm);
    team_ = {};
  }
  with_search([&] { prepare(spec, context); });
  if (farm_ == nullptr) return;
  checkpoint_path_ = ranks_.broadcast(checkpoint_path_);
  pauses_for_time_ = ranks_.broadcast(pauses_for_time_);
}

Run::~Run() = default;

void Run::with_search(const std::function<void()>& action) const {
  return farm_ != nullptr ? on_root(ranks_, action) : action();
}

void Run::prepare(const RunSpec& spec, const Context& context) {
  const Problem& problem = *problem_;
  Spread* spread = nullptr;
  if (executor_ == nullptr) {
    auto made = std::make_unique<Spread>(*problem.objective, problem.space.box.dim(), settings_,
                                         ranks_, fault_);
    executor_ = spread = made.get();
    own_executor_ = std::move(made);
  }
  loop_ = std::make_unique<Loop>(
      Loop::Parts{problem, settings_, team_, *executor_, spread, fault_, context.make_search});
  if (farm_ != nullptr) {
    loop_->keep_snapshots();
    farm_->score_with(loop_->evaluator().scorer());
  }

  const Checkpoint* from = context.from;
  const bool has_files = RunFiles::are_wanted(settings_);
  if (has_files) on_root(team_, [&] { check_spares_inputs(spec); });
  // A resume may land on another kind of processor.
  const auto complete = [&] {
    RunSpec stored{spec.problem, settings_};
    stored.settings.simd = spec.settings.simd;
    return stored;
  };
  if (from != nullptr) {
    check_continues(complete(), problem, *from);
    load_run(from->file, *loop_);
    warnings_ = read_warnings(from->file, "/state");
  } else if (!context.is_restored) {
    if (!settings_.known.empty()) warnings_ = learn_known(settings_.known, problem, *loop_, team_);
    if (auto warning = lonely_particles(problem.space, settings_)) warnings_.push_back(*warning);
  }

  job_.emplace(
      kRunKind, paths_in(settings_), [&] { return id_of(complete(), problem); }, from, team_,
      settings_.time_limit, context.clock);
  checkpoint_path_ = job_->checkpoint_path();
  pauses_for_time_ = job_->pauses_for(StopReason::time_limit);
  if (!has_files) return open_own_ledger(context);
  files_ = std::make_unique<RunFiles>(complete(), problem, *job_, *loop_, from, team_);
  executor_->keep_ledger(files_->ledger());
}

void Run::open_own_ledger(const Context& context) {
  if (context.ledger_folder.empty() || !needs_ledger(*problem_)) return;
  Evaluator& evaluator = loop_->evaluator();
  Records earlier = evaluator.no_records();
  on_root(team_, [&] { read_ledger(context.ledger_folder, context.ledger_id, earlier); });
  earlier.broadcast(team_);
  own_ledger_ = std::make_unique<Ledger>(
      Ledger::Plan{context.ledger_folder, context.ledger_id, earlier.dim(), earlier.outputs()},
      evaluator.scorer(), team_);
  evaluator.replay(std::move(earlier));
  executor_->keep_ledger(own_ledger_.get());
}

bool Run::is_paused(StopReason reason) const {
  return (reason == StopReason::interrupted && !checkpoint_path_.empty()) ||
         (reason == StopReason::time_limit && pauses_for_time_);
}

void Run::begin(const Monitors& monitors) {
  has_begun_ = true;
  monitors_ = monitors;
  Monitors all = monitors;
  if (files_ || farm_ != nullptr || settings_.time_limit) all.insert(all.begin(), this);
  loop_->watch(std::move(all));
  loop_->expect_resume([this](StopReason reason) {
    return is_paused(reason) || (reason == StopReason::observer && !checkpoint_path_.empty());
  });
  if (settings_.time_limit && farm_ == nullptr) {
    loop_->check_time([this](std::size_t points) {
      const double each = loop_->counters().seconds / static_cast<double>(loop_->next_key());
      return team_.any(job_->deadline().is_within(static_cast<double>(points) * each,
                                                  job_->closing_seconds(state_bytes())));
    });
  }

  if (team_.is_root()) {
    const auto slots = static_cast<std::int64_t>(slots_for(*problem_, settings_, ranks_));
    std::vector<Warning> early = warnings_;
    if (auto idle = idle_workers(*problem_, settings_, slots, ranks_.size()))
      early.push_back(*idle);
    for (const Warning& warning : early) {
      for (Monitor* monitor : monitors) monitor->warn(warning);
    }
  }
  if (farm_ != nullptr && loop_->best().score.has_value()) farm_->trust();
  if (files_) files_->begin(warnings_);
  job_->deadline().begin();
}

Outcome Run::solve(const Monitors& monitors) {
  if (farm_ == nullptr) return lead(monitors);

  farm_->watch([&monitors] { return is_interrupted(monitors); });
  Outcome outcome;
  Fault fault;
  if (ranks_.is_root()) {
    fault.guard([&] { outcome = lead(monitors); });
    if (fault.occurred()) farm_->cancel();
  } else {
    farm_->serve();
  }
  fault.raise_if_any(ranks_);
  return broadcast(outcome, ranks_);
}

Outcome Run::lead(const Monitors& monitors) {
  while (true) {
    if (std::optional<Outcome> outcome = advance(monitors)) return std::move(*outcome);
    executor_->wait();
    if (farm_ != nullptr) tend_farm();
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
  if (farm_ != nullptr) conclude_farm(outcome);
  executor_->cancel();
  pass_on_warnings();
  outcome.warnings.insert(outcome.warnings.end(), warnings_.begin(), warnings_.end());
  // After SIGTERM there may be only a second left.
  if (is_paused(outcome.stop_reason)) files_->write_checkpoint(warnings_);
  return outcome;
}

void Run::tend_farm() {
  pass_on_warnings();
  for (Monitor* monitor : monitors_) monitor->wait(*loop_, *farm_);
  if (farm_->is_asked_to_stop() || is_interrupted(monitors_)) {
    loop_->abandon(StopReason::interrupted);
  } else if (job_->deadline().is_within(0.0, seconds_to_leave_farm())) {
    loop_->abandon(StopReason::time_limit);
  }
}

void Run::conclude_farm(Outcome& outcome) {
  // Without the option, two launches print the same but for their seconds, as in release 1.0.
  if (settings_.workers) report_busy_share(outcome.report, farm_->activity().busy_share);
  pass_on_warnings();
  if (settings_.noisy || is_paused(outcome.stop_reason) ||
      std::ranges::count(warnings_, "interference", &Warning::kind) > 0) {
    return;
  }
  const auto lacks_time = [this] {
    return job_->deadline().is_within(0.0, seconds_to_leave_farm());
  };
  if (auto warning = check_reproduction(outcome, *farm_, loop_->evaluator().scorer(), lacks_time)) {
    outcome.warnings.push_back(std::move(*warning));
  }
}

void Run::pass_on_warnings() {
  std::vector<Warning> fresh;
  if (farm_ != nullptr) fresh = farm_->take_warnings();
  for (const Warning& warning : fresh) {
    // Each rank may have noticed the same thing.
    if (std::ranges::count(warnings_, warning.kind, &Warning::kind) > 0) continue;
    warnings_.push_back(warning);
    for (Monitor* monitor : monitors_) monitor->warn(warning);
  }
  // These are about the launch, or may yet prove false, and so are not kept.
  std::optional<Warning> passing = files_ ? files_->take_warning() : std::nullopt;
  if (!passing && !has_told_of_sameness_) {
    passing = loop_->sameness();
    has_told_of_sameness_ = passing.has_value();
  }
  if (!passing) return;
  for (Monitor* monitor : monitors_) monitor->warn(*passing);
}

double Run::state_bytes() const {
  const Swarm& particles = loop_->particles();
  return static_cast<double>(particles.particles()) *
             static_cast<double>(particles.shape.rows() * sizeof(double)) +
         (files_ ? files_->ledger_bytes() : 0.0);
}

double Run::seconds_to_leave_farm() const {
  // To end the children, and for the launcher, whose start our clock has missed.
  constexpr double kLongest = 0.9;
  constexpr double kLargestShare = 0.2;
  // With many workers, hundreds of searches have some dozen small datasets each to store.
  constexpr double kSecondsPerSearch = 0.005;
  const auto searches = static_cast<double>(files_ ? loop_->evaluator().batches_out() : 0);
  return std::min(kLongest, kLargestShare * settings_.time_limit.value_or(0.0)) +
         (loop_->has_swarm() ? 0.0 : kSecondsPerSearch * searches) +
         job_->closing_seconds(state_bytes());
}

double Run::seconds_for_epilogues() const {
  constexpr double kLargestShare = 0.25;
  // What a search for minima may spend on a point, beside the objective.
  constexpr double kOwnSeconds = 1e-5;
  const auto evaluations = static_cast<double>(pauses_for_time_ ? 0 : loop_->evaluations_to_end());
  if (evaluations == 0) return 0.0;
  double seconds = 0.0;
  if (farm_ != nullptr) {
    const Activity activity = farm_->activity();
    seconds = (evaluations / static_cast<double>(activity.slots) + 2) * activity.mean_seconds;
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
  // A farm can drop its work at any moment, so it needs no time for another step.
  own.out_of_time |= farm_ == nullptr && by_steps.out_of_time;
  own.out_of_time |= job_->deadline().is_within(
      seconds_for_epilogues(),
      farm_ != nullptr ? seconds_to_leave_farm() : job_->closing_seconds(state_bytes()));
}

void Run::notify(const Loop& /*loop*/, Requests& agreed) {
  if (!files_) return;
  pass_on_warnings();
  files_->note_step(agreed, warnings_);
}

void Run::store(const Outcome& outcome) {
  with_search([&] {
    if (files_) files_->write_result(outcome, is_paused(outcome.stop_reason), warnings_);
    if (problem_->write_best && !outcome.best_outputs.empty())
      problem_->write_best(outcome.best_point, outcome.best_outputs);
  });
}

Outcome solve(const Problem& problem, const Settings& settings, const Communicator& ranks) {
  RunSpec spec;
  spec.settings = settings;
  return Run(spec, problem, {ranks}).solve();
}

}  // namespace kbo
