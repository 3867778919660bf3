#include "engine/executors/farm.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "engine/ledger.hpp"
#include "kbo/error.hpp"
#include "parallel/fault.hpp"
#include "problem/problem.hpp"
#include "storage/format.hpp"

namespace kbo {
namespace {

/// Crashes and timeouts are slow, so a run whose first evaluations are nothing else ends there.
constexpr std::size_t kTrials = 64;

/// A rank that takes longer to confirm its shutdown is out of reach.
constexpr double kShutdownSeconds = 20.0;

/// Collective.
WorkerAgent make_agent(const WorkersMaker& make_workers, std::size_t slots,
                       const Communicator& ranks) {
  const RowRange own = share_of(slots, ranks.rank(), ranks.size());
  std::optional<WorkerAgent> agent;
  together(ranks, [&] { agent.emplace(make_workers, SlotRange{own.count, own.first, slots}); });
  return std::move(*agent);
}

}  // namespace

Farm::Farm(const Problem& problem, const Settings& settings, std::size_t slots,
           const Communicator& ranks)
    : ranks_(ranks),
      mailbox_(ranks),
      agent_(make_agent(problem.make_workers, slots, ranks)),
      on_failure_(settings.on_failure),
      overdue_(settings.overdue),
      trials_left_(kTrials),
      scorer_(problem.goal.get(), problem.outputs, settings),
      cross_talk_(slots),
      first_failures_(problem.variables),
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
  work.replies.assign(work.points.count, 0);
  for (std::size_t lane = 0; lane < work.points.count; ++lane) queue_.push_back({&work, lane});
}

bool Farm::deal() {
  for (const Stopwatch dealing; !queue_.empty() && !free_.empty() && !is_asked_to_stop_;) {
    if (dealing.seconds() >= kLongestFarmWait) return false;
    const bool has_only_crashes = trials_left_ > 0 && trials_left_ < kTrials;
    if (has_only_crashes && dealt_ >= kTrials) break;
    if (dealt_ == 0) clock_ = {};
    hand_out(running_.insert(running_.end(), {queue_.front(), dealt_++ < kTrials}));
    queue_.pop_front();
  }
  return true;
}

/// As PEST++ does. The first answer counts, so the result stays the same. A copy may become overdue
/// in its turn.
void Farm::start_copies() {
  constexpr std::int64_t kLeastDone = 4;
  // More gain little, and each costs a launch.
  constexpr std::size_t kMostAtOnce = 8;
  if (totals_.done < kLeastDone) return;
  const double patience = *overdue_ * busy_seconds_ / static_cast<double>(totals_.done);
  const auto may_have_copy = [](const Evaluation& each) {
    return !each.has_failed && each.slots.size() < kMostAtOnce;
  };
  for (const Stopwatch dealing; !free_.empty() && dealing.seconds() < kLongestFarmWait;) {
    const auto next = std::ranges::find_if(running_, may_have_copy);
    if (next == running_.end() || clock_.seconds() - slots_[next->slots.back()].start < patience) {
      return;
    }
    totals_.started_again += 1;
    running_.splice(running_.end(), running_, next);
    hand_out(next);
  }
}

/// Makes room for the points that have not yet started. The latest copies have least to lose.
void Farm::recall_copies() {
  const std::size_t soon_free = free_.size() + recalled_;
  const bool has_copies = running_.size() + soon_free < slots_.size();
  if (!has_copies || queue_.size() <= soon_free) return;
  std::vector<std::size_t> copies;
  for (const Evaluation& each : running_) {
    copies.insert(copies.end(), each.slots.begin() + 1, each.slots.end());
  }
  std::ranges::sort(copies, {}, [&](std::size_t slot) { return slots_[slot].start; });
  for (; !copies.empty() && recalled_ + free_.size() < queue_.size(); copies.pop_back()) {
    std::erase((*slots_[copies.back()].evaluation)->slots, copies.back());
    recall(copies.back());
  }
}

/// To the next free slot.
void Farm::hand_out(Evaluations::iterator evaluation) {
  const std::size_t slot = evaluation->slots.emplace_back(free_.back());
  free_.pop_back();
  slots_[slot] = {evaluation, clock_.seconds()};
  const Work& work = *evaluation->work;
  FarmMessage message{{FarmMessage::Kind::task, slot, work.keys[evaluation->lane]}};
  message.numbers.resize(work.points.dim);
  work.points.read_point(evaluation->lane, message.numbers.data());
  send(message);
}

/// The slot is free once it has replied.
void Farm::recall(std::size_t slot) {
  slots_[slot] = {};
  recalled_ += 1;
  if (!shut_down_at_) send({{FarmMessage::Kind::recall, slot}});
}

void Farm::send(const FarmMessage& message) {
  if (const int rank = rank_of(message.head.slot); rank == 0) {
    agent_.obey(message);
  } else {
    mailbox_.send(rank, message.bytes());
  }
  backoff_.note_news();
}

void Farm::wait() {
  if (!deal()) {
    collect_messages(0.0);
    return;
  }
  // Only now has the method asked for all that the latest replies lead to.
  if (overdue_ && queue_.empty() && !is_asked_to_stop_) start_copies();
  if (copies_on_chance()) recall_copies();
  for (const Stopwatch waited; waited.seconds() < kLongestFarmWait && !agent_.wants_stop();) {
    if (collect_messages(ranks_.size() == 1 ? kLongestFarmWait : backoff_.seconds())) {
      deal();
      return;
    }
    if (ledger() != nullptr) ledger()->rest();
  }
}

bool Farm::collect_messages(double seconds) {
  bool has_news = false;
  while (const std::optional<Letter> letter = mailbox_.receive()) {
    take(FarmMessage::from(letter->bytes), letter->sender);
    has_news = true;
  }
  messages_.clear();
  agent_.wait(has_news ? 0.0 : seconds, messages_);
  for (const FarmMessage& message : messages_) take(message, 0);
  has_news = has_news || !messages_.empty();
  if (has_news) backoff_.note_news();
  return has_news;
}

void Farm::take(const FarmMessage& message, int sender) {
  using Kind = FarmMessage::Kind;
  const Kind kind = message.head.kind;
  if (kind == Kind::reply) take_reply(message, sender);
  if (kind == Kind::stop) is_asked_to_stop_ = true;
  if (kind == Kind::shutdown_done) --present_;
  if (kind == Kind::warning) {
    const std::size_t end = message.text.find('\n');
    warnings_.push_back({message.text.substr(0, end), message.text.substr(end + 1)});
  }
  if (shut_down_at_) return;
  if (kind == Kind::bad_input) throw InputError(message.text);
  if (kind == Kind::error) throw Error(message.text);
}

void Farm::take_reply(const FarmMessage& message, int sender) {
  const FarmMessage::Head& head = message.head;
  const auto [evaluation, start] = std::exchange(slots_[head.slot], {});
  free_.push_back(head.slot);
  if (!evaluation) {
    recalled_ -= 1;
    return;
  }
  const bool has_failed = !message.text.empty() || message.numbers.empty();
  const bool is_copy = (*evaluation)->slots.front() != head.slot;
  std::erase((*evaluation)->slots, head.slot);
  // A failure may be the fault of a copy's slot, or of one that was overdue, so the others go on.
  if (has_failed && !(*evaluation)->slots.empty() && (is_copy || !copies_on_chance())) {
    (*evaluation)->has_failed = true;
    return;
  }
  const Evaluation task = std::move(**evaluation);
  running_.erase(*evaluation);
  for (const std::size_t slot : task.slots) recall(slot);

  totals_.won_by_copies += is_copy ? 1 : 0;
  busy_seconds_ += head.seconds;
  squared_seconds_ += head.seconds * head.seconds;
  backoff_.note_evaluation(head.seconds);
  Work& work = *task.work;
  if (has_failed && (shut_down_at_ || is_asked_to_stop_ || agent_.wants_stop())) return;
  if (has_failed) causes_.note(message.text);
  // What ends the run is not recorded, so that a resume tries it again.
  if (has_failed && on_failure_ == OnFailure::abort) {
    throw Error(abort_message(work.points, task.lane, sender, message.text));
  }
  point_.resize(work.points.dim);
  work.points.read_point(task.lane, point_.data());
  if (task.is_trial && trials_left_ > 0) {
    trials_left_ = head.is_crash != 0 ? trials_left_ - 1 : 0;
    if (head.is_crash != 0 && trials_left_ == 0) {
      throw Error(
          fmt::format("all of the first {} evaluations failed: {}", kTrials, causes_.first));
    }
    if (head.is_crash != 0) first_failures_.note(point_, message.text, trials_left_);
  }

  std::vector<double> outputs = message.numbers;
  outputs.resize(work.outputs.dim, outputs.empty() ? kCrashMark : std::nan(""));
  work.outputs.write_point(task.lane, outputs.data());
  work.finish(task.lane);

  // The ledger and the progress line cannot wait until the method hears of the point.
  const Score score = scorer_.score_one(point_, outputs);
  work.replies[task.lane] = ++totals_.done;
  totals_.failed += has_failed ? 1 : 0;
  totals_.longest_seconds = std::max(totals_.longest_seconds, head.seconds);
  totals_.best = std::min(totals_.best, score);
  if (ledger() != nullptr) {
    ledger()->note(work.points, work.outputs, task.lane,
                   {work.keys[task.lane], head.slot, head.seconds, head.is_timeout != 0, score});
  }
  if (has_failed || !cross_talk_.is_interested()) return;
  if (auto warning = cross_talk_.note(point_, outputs, start, clock_.seconds())) {
    warnings_.push_back(std::move(*warning));
  }
}

void Farm::cancel() {
  if (shut_down_at_) return;
  shut_down_at_ = clock_.seconds();
  for (int rank = 1; rank < ranks_.size(); ++rank) {
    mailbox_.send(rank, FarmMessage{{FarmMessage::Kind::shutdown}}.bytes());
  }
  messages_.clear();
  agent_.cancel(messages_);
  for (const FarmMessage& message : messages_) take(message, 0);
  backoff_.note_news();
  for (const Stopwatch waited; present_ > 0 || !mailbox_.is_flushed();) {
    collect_messages(backoff_.seconds());
    if (waited.seconds() < kShutdownSeconds) continue;
    throw Error(fmt::format("{} of the {} ranks no longer answer; is a host out of reach?",
                            present_, ranks_.size()));
  }
}

std::optional<Activity> Farm::activity() const {
  Activity now = totals_;
  const double elapsed = shut_down_at_.value_or(clock_.seconds());
  double busy = busy_seconds_;
  for (const Evaluation& each : running_) {
    const double seconds = elapsed - slots_[each.slots.front()].start;
    now.running += 1;
    busy += seconds;
    if (seconds <= now.oldest_seconds) continue;
    now.oldest_seconds = seconds;
    now.oldest_key = each.work->keys[each.lane];
  }
  now.slots = std::ssize(slots_);
  now.busy_share = std::min(1.0, busy / (elapsed * static_cast<double>(now.slots)));
  if (now.done == 0) return now;
  const auto done = static_cast<double>(now.done);
  now.mean_seconds = busy_seconds_ / done;
  now.spread_seconds =
      std::sqrt(std::max(squared_seconds_ / done - now.mean_seconds * now.mean_seconds, 0.0));
  return now;
}

}  // namespace kbo
