#include "study/work_queue.hpp"

#include <algorithm>
#include <utility>

namespace kbo {
namespace {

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
}

void WorkQueue::claim_chunk() {
  const std::int64_t size = chunk_.next(missing_ - end_, groups_);
  const SharedCounters::Values before = counters_.add({size, unreported_, 0});
  unreported_ = 0;
  is_pausing_ |= before[kPauses] > 0;
  ticket_ = before[kTickets];
  end_ = ticket_ + size;
}

std::optional<RunId> WorkQueue::next() {
  if (ticket_ == end_) claim_chunk();
  if (ticket_ >= missing_ || is_pausing()) return std::nullopt;
  while (ticket_at_place_ < ticket_) {
    ++place_;
    ticket_at_place_ += is_missing_[static_cast<std::size_t>(place_ / 8)] >> place_ % 8 & 1;
  }
  ++ticket_;
  return plan_->run_at(place_);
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
