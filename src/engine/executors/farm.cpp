#include "engine/executors/farm.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <limits>

#include "engine/ledger.hpp"
#include "kbo/error.hpp"
#include "parallel/fault.hpp"
#include "problem/problem.hpp"
#include "storage/format.hpp"

namespace kbo {
namespace {

/// Crashes and timeouts are slow, so a run whose first evaluations are nothing else ends there.
constexpr std::size_t kTrials = 64;

/// A rank that takes longer to answer its dismissal is out of reach.
constexpr double kFarewellSeconds = 20.0;

/// Collective.
Farmhand hire(const WorkersMaker& make_workers, std::size_t slots, const Communicator& ranks) {
  const RowRange own = share_of(slots, ranks.rank(), ranks.size());
  std::optional<Farmhand> hand;
  together(ranks, [&] { hand.emplace(make_workers, Crew{own.count, own.first, slots}); });
  return std::move(*hand);
}

}  // namespace

Farm::Farm(const Problem& problem, std::size_t slots, OnFailure on_failure,
           const Communicator& ranks)
    : ranks_(ranks),
      mailbox_(ranks),
      hand_(hire(problem.make_workers, slots, ranks)),
      on_failure_(on_failure),
      trials_left_(kTrials),
      coincidences_(slots),
      doubts_(problem),
      present_(ranks.size() - 1) {
  if (!ranks.is_root()) return;
  slots_.resize(slots);
  // The slot that came free last is used first, so a lone point finds its program warm.
  for (std::size_t slot = slots; slot-- > 0;) free_.push_back(slot);
}

int Farm::rank_of(std::size_t slot) const {
  return static_cast<int>(((slot + 1) * static_cast<std::size_t>(ranks_.size()) - 1) /
                          slots_.size());
}

void Farm::submit(Work& work) {
  work.is_finished.assign(work.points.count, 0);
  for (std::size_t lane = 0; lane < work.points.count; ++lane) queue_.push_back({&work, lane});
}

bool Farm::deal() {
  for (const Stopwatch dealing; !queue_.empty() && !free_.empty() && !is_asked_to_stop_;) {
    if (dealing.seconds() >= kLongestFarmWait) return false;
    const bool has_only_breakdowns = trials_left_ > 0 && trials_left_ < kTrials;
    if (has_only_breakdowns && dealt_ >= kTrials) break;
    if (dealt_ == 0) clock_ = {};
    const std::size_t slot = free_.back();
    free_.pop_back();
    Task& task = slots_[slot] = queue_.front();
    queue_.pop_front();
    task.is_trial = dealt_++ < kTrials;
    task.start = clock_.seconds();

    Note note{{Note::Kind::task, slot, task.work->keys[task.lane]}};
    note.numbers.resize(task.work->points.dim);
    task.work->points.read_point(task.lane, note.numbers.data());
    hand_out(note);
  }
  return true;
}

void Farm::hand_out(const Note& task) {
  if (const int rank = rank_of(task.head.slot); rank == 0) {
    hand_.start(task);
  } else {
    mailbox_.send(rank, task.bytes());
  }
  patience_.note_news();
}

std::optional<std::vector<double>> Farm::evaluate_alone(const std::vector<double>& point,
                                                        const std::function<bool()>& gives_up) {
  // No other evaluation has this key, so the point gets a new seed.
  constexpr Key kLoneKey = 2 * kEpilogueKeys;
  if (dismissed_at_) return std::nullopt;
  hand_out({{Note::Kind::task, free_.back(), kLoneKey}, point});
  while (!lone_outputs_ && !is_asked_to_stop_ && !hand_.wants_stop() && !gives_up()) wait();
  return std::exchange(lone_outputs_, std::nullopt);
}

void Farm::wait() {
  if (!deal()) {
    collect_notes(0.0);
    return;
  }
  for (const Stopwatch waited; waited.seconds() < kLongestFarmWait && !hand_.wants_stop();) {
    if (collect_notes(ranks_.size() == 1 ? kLongestFarmWait : patience_.seconds())) {
      deal();
      return;
    }
    if (ledger() != nullptr) ledger()->rest();
  }
}

bool Farm::collect_notes(double seconds) {
  bool has_news = false;
  while (const std::optional<Letter> letter = mailbox_.receive()) {
    take(Note::from(letter->bytes), letter->sender);
    has_news = true;
  }
  notes_.clear();
  hand_.wait(has_news ? 0.0 : seconds, notes_);
  for (const Note& note : notes_) take(note, 0);
  has_news = has_news || !notes_.empty();
  if (has_news) patience_.note_news();
  return has_news;
}

void Farm::take(const Note& note, int sender) {
  using Kind = Note::Kind;
  const Kind kind = note.head.kind;
  if (kind == Kind::reply) take_reply(note, sender);
  if (kind == Kind::stop) is_asked_to_stop_ = true;
  if (kind == Kind::farewell) --present_;
  if (kind == Kind::warning) {
    const std::size_t end = note.text.find('\n');
    warnings_.push_back({note.text.substr(0, end), note.text.substr(end + 1)});
  }
  if (dismissed_at_) return;
  if (kind == Kind::bad_input) throw InputError(note.text);
  if (kind == Kind::error) throw Error(note.text);
}

void Farm::take_reply(const Note& note, int sender) {
  const Note::Head& head = note.head;
  const Task task = std::exchange(slots_[head.slot], {});
  busy_seconds_ += head.seconds;
  if (task.work == nullptr) {
    lone_outputs_ = note.numbers;
    return;
  }
  free_.push_back(head.slot);
  patience_.note_evaluation(head.seconds);
  Work& work = *task.work;

  const bool has_failed = !note.text.empty() || note.numbers.empty();
  if (has_failed && (dismissed_at_ || is_asked_to_stop_ || hand_.wants_stop())) return;
  if (has_failed && failure_cause_.empty()) failure_cause_ = note.text;
  // What ends the run is not recorded, so that a resume tries it again.
  if (has_failed && on_failure_ == OnFailure::abort) {
    throw Error(abort_message(work.points, task.lane, sender, note.text));
  }
  if (task.is_trial && trials_left_ > 0) {
    trials_left_ = head.is_breakdown != 0 ? trials_left_ - 1 : 0;
    if (head.is_breakdown != 0 && trials_left_ == 0) {
      throw Error(
          fmt::format("all of the first {} evaluations failed: {}", kTrials, failure_cause_));
    }
  }

  for (std::size_t k = 0; k < work.outputs.dim; ++k) {
    work.outputs.row(k)[task.lane] =
        k < note.numbers.size() ? note.numbers[k] : std::numeric_limits<double>::quiet_NaN();
  }
  work.finish(task.lane);
  totals_.done += 1;
  totals_.failed += has_failed ? 1 : 0;
  totals_.longest_seconds = std::max(totals_.longest_seconds, head.seconds);
  if (ledger() != nullptr) {
    ledger()->note(work.points, work.outputs, task.lane,
                   {work.keys[task.lane], head.slot, head.seconds, head.is_timeout != 0});
  }
  if (!has_failed) examine(task, note.numbers);
}

void Farm::examine(const Task& task, const std::vector<double>& outputs) {
  Doubts::Seen& seen = latest_;
  seen.point.resize(task.work->points.dim);
  task.work->points.read_point(task.lane, seen.point.data());
  seen.outputs = outputs;
  seen.score = scorer_->score_one(seen.point, outputs);
  seen.start = task.start;
  seen.end = clock_.seconds();
  if (seen.score.has_value()) doubts_.note(seen);
  if (!coincidences_.is_interested()) return;
  if (auto warning = coincidences_.note(seen.point, outputs, seen.start, seen.end)) {
    warnings_.push_back(std::move(*warning));
  }
}

void Farm::cancel() {
  if (dismissed_at_) return;
  dismissed_at_ = clock_.seconds();
  for (int rank = 1; rank < ranks_.size(); ++rank) {
    mailbox_.send(rank, Note{{Note::Kind::dismissal}}.bytes());
  }
  notes_.clear();
  hand_.cancel(notes_);
  for (const Note& note : notes_) take(note, 0);
  patience_.note_news();
  for (const Stopwatch waited; present_ > 0 || !mailbox_.is_flushed();) {
    collect_notes(patience_.seconds());
    if (waited.seconds() < kFarewellSeconds) continue;
    throw Error(fmt::format("{} of the {} ranks no longer answer; is a host out of reach?",
                            present_, ranks_.size()));
  }
}

Activity Farm::activity() const {
  Activity now = totals_;
  const double elapsed = dismissed_at_.value_or(clock_.seconds());
  double busy = busy_seconds_;
  for (const Task& task : slots_) {
    if (task.work == nullptr) continue;
    now.running += 1;
    busy += elapsed - task.start;
    if (elapsed - task.start <= now.oldest_seconds) continue;
    now.oldest_seconds = elapsed - task.start;
    now.oldest_key = task.work->keys[task.lane];
  }
  now.slots = std::ssize(slots_);
  now.busy_share = std::min(1.0, busy / (elapsed * static_cast<double>(now.slots)));
  if (now.done > 0) now.mean_seconds = busy_seconds_ / static_cast<double>(now.done);
  return now;
}

}  // namespace kbo
