// The order of hearing under --order arrival. It follows from the order in which evaluations ended
// and from nothing else, so a resume finds it again in the ledger.
#include <algorithm>
#include <limits>
#include <optional>

#include "engine/evaluator.hpp"

namespace kbo {
namespace {

constexpr std::pair kNotArrived(std::numeric_limits<std::int64_t>::max(), 0.0);

/// How many of a batch's evaluations may still be under way when its method goes on.
std::size_t spared_count(const PendingBatch& batch) {
  if (batch.spared == 0.0) return 0;
  const auto replayed = std::ranges::count(batch.sources, ResultSource::replayed);
  return static_cast<std::size_t>(batch.spared * (static_cast<double>(batch.work.points.count) +
                                                  static_cast<double>(replayed)));
}

/// The arrival after which the batch's method goes on.
template <class Arrival>
Arrival last_awaited(const PendingBatch& batch, std::vector<Arrival> arrivals) {
  Arrival needed{};
  for (std::size_t lane = 0; lane < batch.needed; ++lane) needed = std::max(needed, arrivals[lane]);
  const auto last = arrivals.end() - 1 - static_cast<std::ptrdiff_t>(spared_count(batch));
  std::ranges::nth_element(arrivals, last);
  return std::max(needed, *last);
}

}  // namespace

/// By lane. A point that needs no evaluation comes before all others.
std::vector<Evaluator::Arrival> Evaluator::arrivals_of(const PendingBatch& batch) const {
  std::vector<Arrival> arrivals(batch.values.count);
  for (std::size_t lane = 0, called = 0; lane < arrivals.size(); ++lane) {
    if (batch.source(lane) == ResultSource::called) {
      const std::int64_t reply = batch.work.replies[called++];
      arrivals[lane] = reply > 0 ? Arrival(reply, 0.0) : kNotArrived;
    } else if (batch.source(lane) == ResultSource::replayed) {
      const auto found = arrivals_.find(batch.key(lane));
      if (found != arrivals_.end()) arrivals[lane].second = found->second;
    }
  }
  return arrivals;
}

/// Whether the batch at this place in the queue shares a point with an older one that is still out.
bool Evaluator::needs_older_batch(std::size_t place) const {
  const PendingBatch& batch = *queue_[place];
  for (std::size_t lane = 0; lane < batch.sources.size(); ++lane) {
    if (batch.sources[lane] != ResultSource::cached) continue;
    const Key owner = cache_.key(batch.places[lane]);
    for (std::size_t i = 0; i < place; ++i) {
      const PendingBatch& older = *queue_[i];
      if (owner >= older.first && owner < older.key(older.values.count)) return true;
    }
  }
  return false;
}

PendingBatch* Evaluator::favour_first_to_arrive() {
  std::size_t first = 0;
  std::optional<Arrival> earliest;
  for (std::size_t place = 0; place < queue_.size(); ++place) {
    const PendingBatch& batch = *queue_[place];
    const auto most_spared = batch.spared * static_cast<double>(batch.values.count);
    if (batch.is_cut || static_cast<double>(batch.work.unfinished) > most_spared) continue;
    if (batch.work.unfinished > spared_count(batch) || needs_older_batch(place)) continue;
    const Arrival arrival = last_awaited(batch, arrivals_of(batch));
    if (arrival == kNotArrived || (earliest && *earliest <= arrival)) continue;
    earliest = arrival;
    first = place;
  }
  const auto chosen = queue_.begin() + static_cast<std::ptrdiff_t>(first);
  if (earliest && spared_count(**chosen) > 0) return &**chosen;
  std::rotate(queue_.begin(), chosen, chosen + 1);
  return nullptr;
}

Results Evaluator::score_quorum(PendingBatch& batch, const CoordinateMap& map) {
  const std::vector<Arrival> arrivals = arrivals_of(batch);
  const Arrival last = last_awaited(batch, arrivals);
  const BatchRef copy = new_batch();
  const Block points = copy->hold_points(batch.results.points.dim, arrivals.size());
  std::copy_n(batch.results.points.data, points.dim * points.stride, points.data);
  prepare(*copy, points, map);

  copy->late.resize(arrivals.size());
  std::vector<double> outputs(copy->outputs.dim);
  for (std::size_t lane = 0, called = 0; lane < arrivals.size(); ++lane) {
    const ResultSource source = batch.source(lane);
    const Key owner = source == ResultSource::cached ? cache_.key(batch.places[lane]) : -1;
    const bool is_repeat = owner >= batch.first && owner < batch.key(lane);
    const std::size_t original = is_repeat ? static_cast<std::size_t>(owner - batch.first) : lane;
    copy->late[lane] = last < arrivals[original] ? 1 : 0;
    if (copy->late[lane] != 0 || source == ResultSource::screened) {
      std::ranges::fill(outputs, std::numeric_limits<double>::quiet_NaN());
    } else if (is_repeat) {
      copy->outputs.read_point(original, outputs.data());
    } else if (source == ResultSource::cached) {
      std::copy_n(cache_.outputs(batch.places[lane]), outputs.size(), outputs.begin());
    } else if (source == ResultSource::called) {
      batch.work.outputs.read_point(called, outputs.data());
    } else {
      batch.outputs.read_point(lane, outputs.data());
    }
    copy->outputs.write_point(lane, outputs.data());
    called += source == ResultSource::called ? 1 : 0;
  }
  score(*copy);
  batch.spared = 0.0;
  Results results = copy->results;
  results.late = copy->late.data();
  results.owner = copy;
  return results;
}

}  // namespace kbo
