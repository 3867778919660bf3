#include "engine/loop.hpp"

#include <fmt/format.h>

#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

#include "kbo/error.hpp"
#include "methods/kinetic/spread.hpp"
#include "problem/problem.hpp"

// The steps. How a loop is set up, saved and ended is in loop_state.cpp and loop_ending.cpp.

namespace kbo {
namespace {

/// A run gives up when this many evaluations have all failed.
constexpr std::int64_t kPatience = 1000;

/// A search has stalled once this many points in a row were known or kept from the objective.
constexpr std::int64_t kMostIdlePoints = 1'000'000;

/// What a step's first collective carries.
struct Agreement {
  Tally tally;
  LowestTwo lowest;
  Timing timing;
  Requests requests;
  int faulty_rank;

  void merge(const Agreement& other) {
    tally.merge(other.tally);
    lowest.merge(other.lowest);
    timing = {timing.evaluations + other.timing.evaluations,
              timing.nanoseconds + other.timing.nanoseconds};
    requests.merge(other.requests);
    faulty_rank = std::min(faulty_rank, other.faulty_rank);
  }
};

}  // namespace

bool Loop::advance() {
  if (!has_begun_) begin();
  if (phase_ == Phase::searching && !search_on()) return false;
  if (phase_ == Phase::draining && !drain()) return false;
  if (phase_ == Phase::ending) {
    if (!close()) return false;
    fault_->raise_if_any(ranks_);
    counters_.seconds = earlier_seconds_ + clock_.seconds();
    phase_ = Phase::done;
  }
  return true;
}

bool Loop::search_on() {
  while (phase_ == Phase::searching) {
    if (!is_in_step_) {
      if (const auto reason = reason_to_stop()) {
        stop(*reason);
        break;
      }
      is_in_step_ = true;
    }
    if (!(swarm_ != nullptr ? take_swarm_step() : take_step())) return false;
  }
  return true;
}

bool Loop::has_reached_target(const Score& score) const {
  const auto& target = setup_.settings.target;
  // A search for several minima says for itself when all of them are that good.
  if (setup_.settings.minima && swarm_ == nullptr) return false;
  return target && score.is_feasible() && score.energy <= evaluator_.scorer().value_of(*target);
}

// Reasons that finish a run come before those that only cut it short.
std::optional<StopReason> Loop::reason_to_stop() const {
  const Settings& settings = setup_.settings;
  if (counters_.step < 0) return std::nullopt;
  if (has_reached_target(best_.score)) return StopReason::target;
  // Knowing every value, a search has yet to tell which of them are minima.
  if (setup_.size && std::cmp_greater_equal(evaluator_.distinct_points(), *setup_.size) &&
      (!settings.minima || swarm_ != nullptr || search_->verdict() == StopReason::stalled)) {
    return StopReason::exhausted;
  }
  if (const auto verdict = search_->verdict()) return verdict;
  if (idle_points_ >= kMostIdlePoints) return StopReason::stalled;
  if (settings.steps && counters_.step >= *settings.steps) return StopReason::max_steps;
  if (swarm_ != nullptr && counters_.evaluations + swarm_->next_cost() > search_budget_) {
    return StopReason::max_evaluations;
  }
  return agreed_.reason_to_stop();
}

const Passage& Loop::take_oldest() {
  const std::int64_t failures = count_.tally.failures;
  const Passage& passage = evaluator_.take_oldest(count_);
  if (problem_->make_workers) sameness_.note(passage);
  if (count_.tally.failures == failures || setup_.settings.on_failure != OnFailure::abort) {
    return passage;
  }
  // An executor has already spoken up for a failure that it could see.
  fault_->guard([&] {
    std::size_t lane = 0;
    while (!passage.is_counted(lane) || passage.batch.score(lane).has_value()) ++lane;
    throw Error(abort_message(passage.values, lane, ranks_.rank(),
                              "an output, a constraint or the value was not a finite number"));
  });
  return passage;
}

bool Loop::take_step() {
  while (const std::optional<PointBatch> batch = search_->ask()) {
    const std::size_t points = batch->points.count;
    if (lacks_time_ && std::cmp_greater(points, 2 * particle_count_) && counters_.step >= 0 &&
        lacks_time_(points)) {
      stop(StopReason::time_limit);
      return true;
    }
    evaluator_.submit(*batch);
  }
  if (evaluator_.oldest_is_cut()) {
    stop(StopReason::max_evaluations);
    return true;
  }
  if (!evaluator_.oldest_is_ready()) return false;
  settle(take_oldest().batch);
  return true;
}

void Loop::settle(const PointBatch& batch) {
  const Block& points = batch.points;
  double lowest = kInfinity;
  double squared_distances = 0.0;
  if (keeps_particles_) keep_batch(batch);
  if (keeps_history_) {
    const Simd simd = setup_.settings.simd;
    lowest = row_minimum(simd, batch.energies, points.stride);
    if (const auto origin = consensus(); origin.size() == points.dim) {
      squared_distances =
          deviation_sums(simd, points, origin.data(), setup_.domain.scale.data(), nullptr);
    }
  }
  particle_count_ = static_cast<std::int64_t>(points.count);
  next_key_ = batch.first + particle_count_;
  idle_points_ = count_.tally.evaluations > 0 ? 0 : idle_points_ + particle_count_;
  if (counters_.step >= 0) counters_.particle_steps += particle_count_;
  search_->tell(batch);

  agree({}, false);
  if (count_.has_improved()) std::swap(best_, count_.best);
  note_step(lowest, squared_distances);
}

void Loop::keep_batch(const PointBatch& batch) {
  const Block& points = batch.points;
  const auto count = static_cast<std::int64_t>(points.count);
  if (latest_batch_.particles() != count || latest_batch_.cells.size() != 1) {
    latest_batch_ = Swarm(count, std::max<std::int64_t>(count, 2), {points.dim}, {});
  }
  const Cell& cell = latest_batch_.cells[0];
  for (std::size_t k = 0; k < points.dim; ++k) {
    std::copy_n(points.row(k), points.count, cell.positions().row(k));
  }
  std::copy_n(batch.energies, points.count, cell.energies());
}

bool Loop::take_swarm_step() {
  tell_what_is_ready();
  while (const std::optional<PointBatch> batch = swarm_->ask()) {
    if (evaluator_.try_at_once(*batch, count_)) {
      swarm_->tell(*batch);
      continue;
    }
    evaluator_.submit(*batch);
    tell_what_is_ready();
  }
  if (evaluator_.batches_out() > 0) return false;
  executor_->end_step();
  settle_swarm();
  return true;
}

void Loop::tell_what_is_ready() {
  while (evaluator_.batches_out() > 0 && evaluator_.oldest_is_ready()) {
    swarm_->tell(take_oldest().batch);
  }
}

void Loop::settle_swarm() {
  const Swarm& swarm = swarm_->swarm();
  if (counters_.step >= 0) counters_.particle_steps += swarm.particles();
  const bool had_improved = count_.has_improved();
  const LowestTwo lowest = agree(swarm_->close_step(), true);
  particle_count_ = swarm.particles();
  next_key_ = swarm_->first_key();

  // A new best point rides along as a sum with a single term.
  const std::size_t dim = swarm.shape.dim;
  const Tally& tally = count_.tally;
  const std::size_t outputs =
      problem_->goal && tally.best.has_value() ? problem_->outputs.named : 0;
  sums_.clear();
  if (count_.has_improved()) {
    best_row_.reset(dim + outputs);
    if (had_improved && tally.best_rank == setup_.ranks.rank()) {
      std::vector<double>& row = count_.best.point;
      row.insert(row.end(), count_.best.outputs.begin(), count_.best.outputs.end());
      best_row_.add(row);
    }
    sums_.push_back(&best_row_);
  }
  if (keeps_history_) {
    sum_squared_distances(swarm, setup_.domain, consensus(), setup_.settings.simd,
                          squared_distances_);
    sums_.push_back(&squared_distances_);
  }
  swarm_->gather(lowest, sums_);
  RowSum::combine(setup_.ranks, sums_);
  swarm_->conclude();

  if (count_.has_improved()) {
    const std::span<const double> row = best_row_.total();
    best_.score = tally.best;
    best_.point.assign(row.begin(), row.end() - static_cast<std::ptrdiff_t>(outputs));
    best_.outputs.assign(row.end() - static_cast<std::ptrdiff_t>(outputs), row.end());
  }
  note_step(lowest.first, keeps_history_ ? squared_distances_.total()[0] : 0.0);
}

LowestTwo Loop::agree(LowestTwo lowest, bool sums_tally) {
  Agreement agreement{count_.tally,
                      lowest,
                      executor_->take_timing(),
                      {},
                      fault_->occurred() ? ranks_.rank() : Fault::kNone};
  for (Monitor* monitor : monitors_) monitor->poll(agreement.requests);
  agreement = ranks_.merged(agreement);
  if (agreement.faulty_rank != Fault::kNone) fault_->raise(ranks_, agreement.faulty_rank);
  executor_->learn(agreement.timing);
  agreed_ = agreement.requests;
  // Ranks that each have the whole search have each counted everything.
  if (!sums_tally || setup_.ranks.size() == 1) return lowest;
  count_.tally = agreement.tally;
  return agreement.lowest;
}

void Loop::note_step(double swarm_energy, double squared_distances) {
  counters_.step += 1;
  counters_.evaluations += count_.tally.evaluations;
  counters_.failed_evaluations += count_.tally.failures;
  counters_.seconds = earlier_seconds_ + clock_.seconds();
  count_.restart(best_.score, setup_.ranks.rank());
  evaluator_.commit();
  batches_out_ = evaluator_.batches_out();
  is_in_step_ = false;
  if (counters_.failed_evaluations == counters_.evaluations && counters_.evaluations >= kPatience &&
      !best_.score.has_value()) {
    fail_for_lack_of_values(counters_.evaluations);
  }

  if (keeps_history_) {
    const Scorer& scorer = evaluator_.scorer();
    history_.record({counters_.step, counters_.evaluations, particle_count_,
                     scorer.value_of(best_.score.energy), scorer.value_of(swarm_energy),
                     std::sqrt(squared_distances / static_cast<double>(particle_count_))});
  }
  if (keeps_snapshots_) take_snapshot();
  for (Monitor* monitor : monitors_) monitor->notify(*this, agreed_);
}

}  // namespace kbo
