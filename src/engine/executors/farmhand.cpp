#include "engine/executors/farmhand.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <ctime>
#include <deque>
#include <utility>

#include "parallel/fault.hpp"

namespace kbo {
namespace {

/// A signal ends it early.
void doze(double seconds) {
  const timespec pause{0, static_cast<long>(1e9 * seconds)};
  nanosleep(&pause, nullptr);
}

}  // namespace

std::string Note::bytes() const {
  const std::size_t count = numbers.size();
  std::string all(reinterpret_cast<const char*>(&head), sizeof head);
  all.append(reinterpret_cast<const char*>(&count), sizeof count);
  if (count > 0) all.append(reinterpret_cast<const char*>(numbers.data()), count * sizeof(double));
  return all + text;
}

Note Note::from(const std::string& bytes) {
  Note note;
  std::size_t count = 0;
  const char* next = bytes.data();
  const auto take = [&next](void* to, std::size_t size) {
    if (size > 0) std::memcpy(to, next, size);
    next += size;
  };
  take(&note.head, sizeof note.head);
  take(&count, sizeof count);
  note.numbers.resize(count);
  take(note.numbers.data(), count * sizeof(double));
  note.text.assign(next, bytes.data() + bytes.size());
  return note;
}

void Patience::note_evaluation(double seconds) {
  usual_seconds_ = has_evaluation_ ? std::lerp(usual_seconds_, seconds, 0.1) : seconds;
  has_evaluation_ = true;
}

double Patience::seconds() const {
  constexpr double kShortest = 5e-5;
  constexpr double kShareOfQuiet = 0.25;
  constexpr double kShareOfEvaluation = 0.01;
  // Each look costs some ten microseconds, which sets the lower end.
  const double quiet = quiet_.seconds();
  const double longest =
      std::clamp(kShareOfEvaluation * std::max(usual_seconds_, quiet), 1e-3, 0.02);
  return std::clamp(kShareOfQuiet * quiet, kShortest, longest);
}

Farmhand::Farmhand(const WorkersMaker& make_workers, const Crew& crew)
    : crew_(crew), workers_(crew.slots > 0 ? make_workers(crew) : nullptr), clocks_(crew.slots) {}

void Farmhand::start(const Note& task) {
  const std::size_t slot = task.head.slot - crew_.first_slot;
  clocks_[slot] = {};
  ++running_;
  workers_->start(slot, task.head.key, task.numbers);
}

void Farmhand::wait(double seconds, std::vector<Note>& notes) {
  if (running_ == 0) return seconds > 0.0 ? doze(seconds) : void();
  replies_.clear();
  workers_->wait(seconds, replies_);
  pass_on_warnings(notes);
  for (Reply& reply : replies_) {
    --running_;
    const auto is_number = [](double output) { return std::isfinite(output); };
    const bool has_failed = reply.outputs.empty() || !std::ranges::all_of(reply.outputs, is_number);
    if (has_failed && wants_stop_()) continue;
    const Failure& failure = reply.failure;
    notes.push_back({{.kind = Note::Kind::reply,
                      .slot = crew_.first_slot + reply.slot,
                      .seconds = clocks_[reply.slot].seconds(),
                      .is_breakdown = has_failed && failure.is_breakdown ? 1 : 0,
                      .is_timeout = has_failed && failure.is_timeout ? 1 : 0},
                     std::move(reply.outputs),
                     has_failed ? failure.cause : ""});
  }
}

void Farmhand::pass_on_warnings(std::vector<Note>& notes) {
  for (const Warning& warning : workers_->take_warnings()) {
    notes.push_back({.head = {Note::Kind::warning}, .text = warning.kind + "\n" + warning.text});
  }
}

void Farmhand::cancel(std::vector<Note>& notes) {
  if (!workers_) return;
  if (std::exchange(running_, 0) > 0) workers_->cancel();
  pass_on_warnings(notes);
}

void Farmhand::serve(Mailbox& mailbox) {
  Patience patience;
  std::vector<Note> notes;
  std::deque<Note> tasks;
  bool is_dismissed = false;
  // After a stop or an error it only waits to be dismissed.
  bool has_quit = false;
  while (!is_dismissed) {
    try {
      while (const std::optional<Letter> letter = mailbox.receive()) {
        const Note note = Note::from(letter->bytes);
        patience.note_news();
        is_dismissed = note.head.kind == Note::Kind::dismissal;
        if (is_dismissed) break;
        if (!has_quit) tasks.push_back(note);
      }
      // A fresh folder may be slow to fill.
      for (const Stopwatch starting;
           !tasks.empty() && !has_quit && !is_dismissed && starting.seconds() < kLongestFarmWait;) {
        start(tasks.front());
        tasks.pop_front();
      }
      if (has_quit) tasks.clear();
      // With all slots busy, only a dismissal can come.
      constexpr double kFullWait = 0.02;
      const bool is_full = running_ == crew_.slots && mailbox.is_flushed();
      wait(is_dismissed || !tasks.empty() ? 0.0 : is_full ? kFullWait : patience.seconds(), notes);
      if (!has_quit && wants_stop_()) {
        has_quit = true;
        notes.push_back({{Note::Kind::stop}});
      }
    } catch (...) {
      const FaultDescription fault = describe(std::current_exception());
      has_quit = true;
      notes.push_back({.head = {fault.is_bad_input ? Note::Kind::bad_input : Note::Kind::error},
                       .text = fault.message});
    }
    for (const Note& note : notes) {
      if (note.head.kind == Note::Kind::reply) patience.note_evaluation(note.head.seconds);
      mailbox.send(0, note.bytes());
      patience.note_news();
    }
    notes.clear();
    if (has_quit || is_dismissed) cancel(notes);
  }
  notes.push_back({{Note::Kind::farewell}});
  for (const Note& note : notes) mailbox.send(0, note.bytes());
  while (!mailbox.is_flushed()) doze(patience.seconds());
}

}  // namespace kbo
