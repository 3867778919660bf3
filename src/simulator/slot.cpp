#include "simulator/slot.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <csignal>
#include <fstream>
#include <utility>

#include "evaluation/evaluation_seed.hpp"
#include "kbo/error.hpp"
#include "parallel/job.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

/// The time between SIGTERM and SIGKILL.
constexpr double kGrace = 0.5;
/// Of a whole run, though every rank may keep one.
constexpr std::size_t kKeptFailures = 20;

/// A scheduler signals a job's processes one by one, so a program may die of that just before this
/// rank hears of it. Were that recorded, the resumed run would give another answer. So a crash
/// waits for the signal to arrive: for long if it looks the part, and otherwise for no longer than
/// the evaluation took, which keeps quick failures cheap.
constexpr double kLongestHold = 0.5;
constexpr double kShortestHold = 0.01;

double hold_for(const Answer& answer, double seconds) {
  if (!answer.failure.is_crash || answer.failure.is_timeout) return 0.0;
  if (answer.signal == SIGKILL || (answer.signal != 0 && answer.is_worth_repeating)) {
    return kLongestHold;
  }
  return answer.is_worth_repeating ? 0.0 : std::clamp(seconds, kShortestHold, kLongestHold);
}

}  // namespace

PoolState::PoolState(std::shared_ptr<const Simulator> program, const SlotRange& place)
    : simulator(std::move(program)),
      range(place),
      shell(place.slots),
      room_for_failures(std::max<std::size_t>(
          1, kKeptFailures * place.slots / std::max<std::size_t>(1, place.all_slots))) {}

Slot::Slot(PoolState& pool, std::size_t number)
    : pool_(&pool),
      simulator_(pool.simulator.get()),
      number_(number),
      protocol_(simulator_->make_protocol(*simulator_)) {
  task_.worker = pool.range.first_slot + number;
}

void Slot::start(Key key, std::span<const double> point) {
  task_.key = key;
  task_.is_inspected = pool_->inspections != nullptr && key == 0;
  task_.point.assign(point.begin(), point.end());
  is_given_up_ = false;
  attempts_ = Attempts(simulator_->limits);
  attempt();
}

double Slot::patience() const {
  if (!child_) return state_limit_ - in_state_.seconds();
  // A process that was found dead when it got its point has no pipe left to say so.
  if (state_ == State::running && child_->ending()) return 0.0;
  return std::min(state_limit_ - in_state_.seconds(), child_->patience());
}

std::optional<Reply> Slot::advance() {
  if (child_) child_->pump();
  if (state_ == State::running) {
    std::optional<Answer> answer = listen();
    if (!answer) return std::nullopt;
    answer_ = std::move(*answer);
    answer_seconds_ = in_state_.seconds();
    if (folder_watch_) {
      (*pool_->inspections)[task_.key].failure =
          is_failed(answer_.outputs) ? answer_.failure.cause : "";
    }
    if (protocol_->keeps_process() && !answer_.failure.is_crash) return conclude();
    child_->terminate();
    enter(State::ending, kGrace);
  }
  if (state_ == State::ending) {
    if (!child_->has_gone() && in_state_.seconds() < state_limit_) return std::nullopt;
    dismiss_child();
    if (answer_.failure.is_crash && !protocol_->keeps_process()) {
      answer_.failure.cause += last_lines_of(transcript_);
    }
    enter(State::holding, hold_for(answer_, answer_seconds_));
  }
  if (in_state_.seconds() < state_limit_) return std::nullopt;
  return conclude();
}

void Slot::give_up() {
  is_given_up_ = true;
  if (state_ != State::running) return;
  answer_ = {};
  child_->terminate();
  enter(State::ending, kGrace);
}

void Slot::clear() {
  if (child_) dismiss_child();
  // A task that was cut short will be run again, and leaves nothing worth keeping.
  if (!is_busy() || protocol_->keeps_process()) settle_folder(false);
  folder_.reset();
  state_ = State::free;
}

void Slot::enter(State state, double seconds) {
  state_ = state;
  in_state_ = {};
  state_limit_ = seconds;
}

void Slot::attempt() {
  try {
    if (!child_) launch();
  } catch (const UnusablePoint& fault) {
    answer_ = no_answer(*simulator_, fmt::format("was not run, since {}", fault.what()));
    transcript_ = {};
    return enter(State::holding, 0.0);
  }
  attempts_.start_clock();
  enter(State::running, attempts_.seconds_left());
  protocol_->ask(*child_, task_);
}

void Slot::launch() {
  const bool is_lasting = protocol_->keeps_process();
  if (simulator_->is_isolated) {
    folder_.emplace(*simulator_,
                    is_lasting ? fmt::format("worker{}", task_.worker) : std::to_string(task_.key));
  }
  const std::filesystem::path& folder = folder_ ? folder_->path() : simulator_->home;
  if (task_.is_inspected) {
    (*pool_->inspections)[0] = {.folder = folder, .has_fresh_folder = folder_.has_value()};
    folder_watch_.emplace(folder);
  }
  Script script{simulator_->script, protocol_->prepare(task_, folder), folder,
                simulator_->environment};
  if (folder_watch_) folder_watch_->add_written((*pool_->inspections)[0].files, true);
  const JobPlace place = job_place();
  script.variables.insert(
      script.variables.end(),
      {fmt::format("KBO_RANK={}", place.rank), fmt::format("KBO_RANKS={}", place.size),
       fmt::format("KBO_WORKER={}", task_.worker), fmt::format("KBO_DIM={}", simulator_->dim),
       fmt::format("KBO_FOLDER={}", simulator_->home.native()),
       fmt::format("KBO_SEED={}", evaluation_seed(simulator_->seed, task_.key))});
  if (!is_lasting) script.variables.push_back(fmt::format("KBO_EVALUATION={}", task_.key));
  child_ = std::make_unique<Child>(
      pool_->shell, number_, script,
      !is_lasting || folder_watch_ || (folder_ && simulator_->keep != Keep::none));
}

std::optional<Answer> Slot::listen() {
  const double seconds = in_state_.seconds();
  if (auto answer = protocol_->listen(*child_, task_, seconds)) return answer;
  if (attempts_.seconds_left() > 0.0) return std::nullopt;
  return Answer{.failure = attempts_.timeout(simulator_->subject)};
}

void Slot::dismiss_child() {
  transcript_ = child_->transcript();
  child_.reset();
}

std::optional<Reply> Slot::conclude() {
  if (is_given_up_) {
    clear();
    return Reply{number_};
  }
  const bool has_failed = is_failed(answer_.outputs);
  if (attempts_.should_retry(answer_.outputs, answer_.is_worth_repeating)) {
    if (!child_) settle_folder(false);
    attempt();
    return std::nullopt;
  }
  if (folder_watch_) finish_inspection();
  report(child_ ? "" : settle_folder(has_failed) + "; ");
  state_ = State::free;
  return Reply{number_, std::move(answer_.outputs), std::move(answer_.failure)};
}

std::string Slot::settle_folder(bool has_failed) {
  if (!folder_) return fmt::format("it ran in {}", quoted_path(simulator_->home.native()));
  const std::filesystem::path path = folder_->path();
  // The user is sent to look at the first unreadable output, however many others have failed.
  const bool is_first = answer_.is_unreadable && !pool_->has_reported_unreadable;
  std::size_t& room = pool_->room_for_failures;
  const bool is_kept = std::exchange(must_keep_folder_, false) || simulator_->keep == Keep::all ||
                       (simulator_->keep == Keep::failed && has_failed && (room > 0 || is_first));
  if (is_kept) {
    if (room > 0) --room;
    folder_->keep();
    if (pool_->inspections != nullptr && has_failed) (*pool_->inspections)[task_.key].folder = path;
    // These are a courtesy, which a full disk must not turn into an error.
    std::ofstream(path / "kbo.stdout") << transcript_.output;
    std::ofstream(path / "kbo.stderr") << transcript_.errors;
    if (has_failed) {
      std::ofstream(path / "kbo.failure")
          << fmt::format("evaluation {} at {}: {}\n", task_.key, point_of(*simulator_, task_),
                         answer_.failure.cause);
    }
  }
  folder_.reset();
  return is_kept ? fmt::format("its folder is {}", quoted_path(path.native()))
                 : "its folder is not kept (see --keep)";
}

void Slot::finish_inspection() {
  Inspection& inspection = (*pool_->inspections)[task_.key];
  folder_watch_->add_written(inspection.files, false);
  folder_watch_.reset();
  inspection.sources = answer_.sources;
  inspection.transcript = child_ ? child_->transcript() : transcript_;
  must_keep_folder_ = folder_.has_value();
}

void Slot::report(const std::string& whereabouts) {
  if (answer_.doubt && !std::exchange(pool_->has_reported_doubt, true)) {
    pool_->warnings.push_back(*answer_.doubt);
  }
  if (pool_->inspections != nullptr) return;
  if (!answer_.failure.is_crash && !answer_.is_refusal) return;
  bool& has_reported =
      answer_.is_unreadable ? pool_->has_reported_unreadable : pool_->has_reported_no_answer;
  if (std::exchange(has_reported, true)) return;
  remark(fmt::format("evaluation {} at {}: {}; {}such evaluations count as failed", task_.key,
                     point_of(*simulator_, task_), answer_.failure.cause, whereabouts));
}

}  // namespace kbo
