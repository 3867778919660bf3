#include "study/work_queue.hpp"

#include <algorithm>
#include <bit>
#include <utility>

#include "parallel/fault.hpp"
#include "simd/abreast.hpp"
#include "study/lockstep_trials.hpp"

namespace kbo {
namespace {

constexpr auto kRunsInVector = static_cast<std::int64_t>(kRunsAbreast);

enum Counter : std::size_t { kTickets, kFinished, kPauses };

/// A chunk takes about this long, or longer in a very large job.
constexpr double kChunkSeconds = 0.05;
constexpr int kGroupsPerChunkLength = 64;
constexpr double kSecondsBetweenLooks = 2e-4;

}  // namespace

std::int64_t ChunkSize::next(std::int64_t remaining, int groups) {
  const double wanted = kChunkSeconds * std::max(1, groups / kGroupsPerChunkLength);
  const double growth = std::min(2.0, wanted / clock_.seconds());
  // Chunks shrink toward the end, so that all groups finish together.
  const std::int64_t fair_share = remaining / (std::int64_t{4} * groups);
  size_ = std::max<std::int64_t>(
      1, std::min(static_cast<std::int64_t>(growth * static_cast<double>(size_)), fair_share));
  clock_ = {};
  return size_;
}

WorkQueue::WorkQueue(const Plan& plan, const std::vector<Record>& done, const StudyWatch& watch,
                     int groups, const Communicator& ranks)
    : plan_(&plan),
      watch_(&watch),
      groups_(groups),
      counters_(ranks),
      is_missing_(static_cast<std::size_t>(plan.all_runs() / 8 + 1)),
      missing_(ranks.broadcast(plan.own_runs() - std::ssize(done))) {
  const auto flip = [&](std::int64_t place) {
    is_missing_[static_cast<std::size_t>(place / 8)] ^= 1U << place % 8;
  };
  if (ranks.is_root()) {
    for (std::int64_t place = 0; place < plan.all_runs(); ++place) {
      if (plan.owns(plan.run_at(place))) flip(place);
    }
    for (const Record& record : done) flip(plan.place_of(record.id()));
  }
  ranks.broadcast_bytes(std::as_writable_bytes(std::span(is_missing_)));

  together(ranks, [&] {
    if (ranks.is_root()) plan_bundles();
  });
  ranks.broadcast_list(is_bundled_);
  most_vectors_ = ranks.broadcast(most_vectors_);
  std::int64_t first = 0;
  while (first < plan.all_runs() && !is_missing(plan.run_at(first))) ++first;
  first_run_ = plan.run_at(first).run;
  for (std::int64_t place = 0; ranks.is_root() && place < plan.all_runs(); ++place) {
    tickets_ += begins_ticket(plan.run_at(place)) ? 1 : 0;
  }
  tickets_ = ranks.broadcast(tickets_);
}

// A large bundle keeps the lanes full when runs end at different steps. But no group should be left
// without work for the sake of it.
void WorkQueue::plan_bundles() {
  constexpr std::int64_t kMostVectors = 8;
  const std::int64_t each = missing_ / plan_->settings();
  is_bundled_.resize(static_cast<std::size_t>(plan_->settings()));
  if (each <= static_cast<std::int64_t>(kFewestInLockstep)) return;
  for (std::size_t setting = 0; setting < is_bundled_.size(); ++setting) {
    is_bundled_[setting] = suits_lockstep(*plan_, static_cast<std::int64_t>(setting)) ? 1 : 0;
  }
  if (groups_ > 1 && each * std::ranges::count(is_bundled_, 1) < kRunsInVector * groups_) return;
  const std::int64_t share = each / (groups_ > 1 ? 4 * groups_ : 1);
  most_vectors_ = std::clamp<std::int64_t>(share / kRunsInVector, 1, kMostVectors);
}

bool WorkQueue::is_missing(RunId id) const {
  const std::int64_t place = plan_->place_of(id);
  return (is_missing_[static_cast<std::size_t>(place / 8)] >> place % 8 & 1) != 0;
}

// The first missing seed goes alone, and then the bundles double. So a short launch finishes a run
// if one fits into it, and looks at every setting before it goes deep into one.
std::int64_t WorkQueue::bundle_of(RunId id) const {
  if (most_vectors_ == 0 || is_bundled_[static_cast<std::size_t>(id.setting)] == 0) return id.run;
  const std::int64_t seed = (id.run - first_run_) / plan_->shard().count;
  if (seed == 0) return -1;
  const std::int64_t vector = (seed - 1) / kRunsInVector;
  if (vector >= most_vectors_) return most_vectors_ + vector / most_vectors_;
  return static_cast<std::int64_t>(std::bit_width(static_cast<std::uint64_t>(vector)));
}

bool WorkQueue::begins_ticket(RunId id) const {
  if (!is_missing(id)) return false;
  const std::int64_t bundle = bundle_of(id);
  while (--id.run >= first_run_ && bundle_of(id) == bundle) {
    if (is_missing(id)) return false;
  }
  return true;
}

void WorkQueue::claim_chunk() {
  const std::int64_t size = chunk_.next(tickets_ - end_, groups_);
  const SharedCounters::Values before = counters_.add({size, unreported_, 0});
  unreported_ = 0;
  is_pausing_ |= before[kPauses] > 0;
  ticket_ = before[kTickets];
  end_ = ticket_ + size;
}

std::vector<RunId> WorkQueue::next() {
  if (ticket_ == end_) claim_chunk();
  if (ticket_ >= tickets_ || is_pausing()) return {};
  while (ticket_at_place_ < ticket_) {
    ticket_at_place_ += begins_ticket(plan_->run_at(++place_)) ? 1 : 0;
  }
  ++ticket_;
  std::vector<RunId> ids;
  RunId id = plan_->run_at(place_);
  for (const std::int64_t bundle = bundle_of(id);
       id.run < plan_->spec().runs && bundle_of(id) == bundle; ++id.run) {
    if (is_missing(id)) ids.push_back(id);
  }
  return ids;
}

bool WorkQueue::is_pausing() {
  if (!is_pausing_ && watch_->wants_pause()) {
    is_pausing_ = true;
    counters_.add({0, 0, 1});
  }
  if (since_looking_.seconds() >= kSecondsBetweenLooks) {
    since_looking_ = {};
    counters_.serve();
    const SharedCounters::Values now = counters_.peek();
    is_pausing_ |= now[kPauses] > 0;
    watch_->progress(now[kFinished] + unreported_, missing_);
  }
  return is_pausing_;
}

void WorkQueue::close() {
  if (unreported_ > 0) counters_.add({0, std::exchange(unreported_, 0), 0});
  counters_.close([this] { is_pausing(); });
}

}  // namespace kbo
