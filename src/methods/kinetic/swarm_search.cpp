#include "methods/kinetic/swarm_search.hpp"

#include <numeric>
#include <utility>

#include "engine/outcome.hpp"
#include "methods/kinetic/extended_rule.hpp"
#include "methods/kinetic/reduction.hpp"
#include "methods/kinetic/spread.hpp"
#include "methods/kinetic/stalling.hpp"

namespace kbo {

ParticleShape particle_shape(const Setup& setup) {
  return {setup.domain.dim(), setup.settings.memory, setup.settings.inertia > 0.0};
}

void place_at_start(const Cell& cell, const Setup& setup, std::uint64_t seed) {
  scatter(cell, setup.starting_region, seed);
  if (cell.index() == 0 && !setup.guess.empty())
    cell.positions().write_point(0, setup.guess.data());
}

SwarmSearch::SwarmSearch(const Setup& setup)
    : setup_(&setup),
      exchange_(setup.settings.exchange_every, setup.settings.seed, setup.ranks,
                setup.settings.pipeline),
      sums_(setup.settings.simd),
      schedule_(setup.settings),
      pipeline_(setup.settings.pipeline ? std::make_unique<Pipeline>(setup) : nullptr) {
  const Box& region = setup.starting_region;
  for (std::size_t k = 0; k < region.dim(); ++k) {
    consensus_.push_back(std::midpoint(region.lower[k], region.upper[k]));
  }
}

void SwarmSearch::state(const Fields& fields) {
  fields("step", step_);
  fields("consensus", consensus_);
  fields("lowest_energy", lowest_);
  fields("stalled_for", stalled_for_);
  fields("reference_variance", reference_variance_);
  schedule_.state(fields);
  if (setup_->goal.constraints() > 0) fields("penalty", penalty_);
  if (pipeline_) fields("pipeline", *pipeline_);
  if (step_ < 0) fields("known_point", known_point_);
}

void SwarmSearch::report(Outcome& outcome) const {
  outcome.consensus_point = setup_->map.values_of(consensus_);
  if (!outcome.diverged) return;
  outcome.warnings.push_back({"diverged",
                              "the swarm diverged, so the result is only the best point that it "
                              "passed; lower sigma1, sigma2 or epsilon"});
}

void SwarmSearch::learn(const Results& known) {
  for (std::size_t lane = 0; lane < known.points.count; ++lane) {
    if (!(known.score(lane) < known_score_)) continue;
    known_score_ = known.score(lane);
    known_point_.resize(known.points.dim);
    known.points.read_point(lane, known_point_.data());
  }
}

bool SwarmSearch::has_just_exchanged() const {
  return swarm_.layout.cells() > 1 && exchange_.is_due(step_);
}

Task<bool> SwarmSearch::step(Context& context) {
  SwarmContext c(context);
  if (head_ != nullptr) {
    take_head_start(c);
    co_return true;
  }
  if (!ahead_) {
    open_step(c);
    for (submit_moves(c); !out_.empty(); submit_moves(c)) {
      co_await Hearing(*out_.front().batch);
      tell_oldest();
    }
    c.wait_for_ranks();
  }
  close_step(c);
  co_return true;
}

void SwarmSearch::take_head_start(SwarmContext& c) {
  HeadStart& head = *std::exchange(head_, nullptr);
  step_ = head.step;
  swarm_ = std::move(head.swarm);
  consensus_ = std::move(head.consensus);
  stalled_for_ = head.stalled_for;
  c.count_steps(step_, swarm_.particles(), std::move(head.best), head.seconds);
}

void SwarmSearch::open_step(SwarmContext& c) {
  const Settings& settings = setup_->settings;
  if (step_ < 0) {
    swarm_ = Swarm(*settings.particles, settings.cell_size, particle_shape(*setup_), setup_->ranks);
    first_key_ = c.take_keys(swarm_.particles());
    return;
  }
  takes_cells_in_any_order() ? exchange_.start(swarm_, step_) : exchange_.mix(swarm_, step_);
  first_key_ = c.take_keys(next_cost());
  open_moves();
}

const Cell* SwarmSearch::next_cell() {
  // Asking MPI costs about as much as moving a few hundred numbers.
  constexpr std::size_t kNumbersBetweenPolls = 8192;
  const Cell* cell = exchange_.next_cell();
  if (cell == nullptr || setup_->ranks.size() == 1) return cell;
  numbers_since_poll_ += cell->count() * cell->shape().rows();
  if (numbers_since_poll_ < kNumbersBetweenPolls) return cell;
  numbers_since_poll_ = 0;
  // Any call lets MPI work on all messages, but the reduction's must also be passed on.
  if (!pipeline_ || pipeline_->poll()) exchange_.poll();
  return cell;
}

/// Moves all particles that can move now. Where evaluations are made on the spot, each cell is
/// moved, evaluated and told before the next one moves.
void SwarmSearch::submit_moves(SwarmContext& c) {
  while (const std::optional<PointBatch> move = step_ < 0 ? next_start() : next_move()) {
    if (c.try_at_once(move->points, move->energies, move->first)) {
      tell(*move);
      continue;
    }
    out_.push_back({*move, c.submit(move->points, move->energies, move->first)});
    if (out_.front().batch->is_heard) tell_oldest();
  }
}

void SwarmSearch::tell_oldest() {
  Move& move = out_.front();
  const Results& results = move.batch->results;
  move.points.violations = results.violations;
  move.points.constraints = results.constraints;
  tell(move.points);
  out_.pop_front();
}

std::optional<PointBatch> SwarmSearch::next_start() {
  if (started_cells_ == swarm_.cells.size()) return std::nullopt;
  const Cell& cell = swarm_.cells[started_cells_++];
  place_at_start(cell, *setup_, setup_->settings.seed);
  if (cell.index() == 0 && !known_point_.empty()) {
    cell.positions().write_point(1, known_point_.data());
  }
  return batch_of(cell);
}

void SwarmSearch::tell(const PointBatch& batch) {
  const bool has_memory = swarm_.shape.has_memory;
  if (batch.violations != nullptr) {
    if (has_memory) unpenalised_.assign(batch.energies, batch.energies + batch.points.count);
    penalty_.apply(batch);
  }
  if (has_memory) {
    remember(step_ < 0 ? swarm_.cells[batch.tag] : particles_of(batch), batch.points.count,
             unpenalised_.data(), batch.violations);
  }
  if (step_ >= 0) accept(batch);
}

// Under an old, lighter penalty an infeasible memory would never be replaced.
void SwarmSearch::weigh_memories() {
  for (const Cell& cell : swarm_.cells) {
    const Block scores = cell.memory_scores();
    std::copy_n(scores.row(1), scores.count, scores.row(0));
    penalty_.apply(
        {.points = cell.shown(), .energies = scores.row(0), .violations = scores.row(2)});
  }
}

LowestTwo SwarmSearch::own_lowest() const {
  LowestTwo lowest;
  for (const Cell& cell : swarm_.cells) {
    lowest.merge({.first = lowest_energy({&cell, 1}, setup_->settings.simd)});
  }
  return lowest;
}

/// The ranks agree on the lowest energy in one reduction, and on the weighted sums in a second.
void SwarmSearch::close_step(SwarmContext& c) {
  const std::int64_t moved = swarm_.particles();
  step_ += 1;
  reduce_if_due(*setup_, step_, consensus_, swarm_, reference_variance_);
  if (setup_->goal.constraints() > 0) adapt_penalty();
  if (pipeline_) return close_pipelined_step(c, moved);
  const LowestTwo lowest = c.agree(own_lowest());

  all_sums_.clear();
  if (c.keeps_history()) {
    sum_squared_distances(swarm_, setup_->domain, consensus_, setup_->settings.simd,
                          squared_distances_);
    all_sums_.push_back(&squared_distances_);
  }
  gather(lowest, all_sums_);
  c.combine(all_sums_);
  conclude();
  c.note_step(moved, {swarm_.particles(), lowest.first,
                      c.keeps_history() ? squared_distances_.total()[0] : 0.0});
}

/// Whether the next step runs ahead of this one's reduction changes nothing but the time.
void SwarmSearch::close_pipelined_step(SwarmContext& c, std::int64_t moved) {
  const Settings& settings = setup_->settings;
  schedule_.advance(step_, swarm_,
                    settings.alpha_ess ? setup_->ranks.minimum(own_lowest().first) : kInfinity,
                    setup_->ranks);
  pipeline_->start(ahead_ ? *std::exchange(ahead_, {}) : c.take_account(), swarm_,
                   schedule_.alpha(), consensus().first(c.keeps_history() ? consensus_.size() : 0));

  const bool may_stall = *settings.stall_steps > 0 && stalled_for_ + 1 >= *settings.stall_steps;
  if (!may_stall && !is_checked_for_flight(*setup_, step_) && pipeline_->has_old_consensus() &&
      c.may_run_ahead(moved + next_cost())) {
    open_step(c);
    submit_moves(c);
    ahead_ = c.take_account();
  }

  previous_ = consensus_;
  pipeline_->finish(consensus_);
  lowest_ = pipeline_->lowest_energy();
  count_stall();
  c.settle(pipeline_->account(), ahead_.has_value());
  c.note_step(moved, {swarm_.particles(), lowest_, pipeline_->squared_distances()});
}

void SwarmSearch::adapt_penalty() {
  if (swarm_.shape.has_memory) weigh_memories();
  penalty_.adapt(setup_->goal, setup_->ranks);
  if (!swarm_.shape.has_memory) return;
  weigh_memories();
  penalty_.forget_scores();
}

void SwarmSearch::gather(const LowestTwo& lowest, std::vector<RowSum*>& sums) {
  lowest_ = lowest.first;
  schedule_.advance(step_, swarm_, lowest_, setup_->ranks);
  sums_.reset(swarm_.shape.dim);
  sums_.add_exponential(swarm_.cells, schedule_.alpha(), lowest_);
  sums.push_back(&sums_.sums());
}

void SwarmSearch::conclude() {
  previous_ = consensus_;
  sums_.read_point(setup_->domain, consensus_);
  count_stall();
}

void SwarmSearch::count_stall() {
  stalled_for_ = step_ > 0 && step_stood_still() ? stalled_for_ + 1 : 0;
}

bool SwarmSearch::stands_still(const double* before, const double* after) const {
  return kbo::stands_still(*setup_, before, after);
}

bool SwarmSearch::step_stood_still() const {
  return stands_still(previous_.data(), consensus_.data());
}

std::optional<StopReason> SwarmSearch::reason_to_stop() const {
  const Settings& settings = setup_->settings;
  // The best particle of a diverging swarm stands still while the rest fly apart.
  if (*settings.stall_steps > 0 && stalled_for_ >= *settings.stall_steps) {
    return has_diverged() ? StopReason::diverged : StopReason::stalled;
  }
  if (is_checked_for_flight(*setup_, step_) && has_flown(*setup_, swarm_)) {
    return StopReason::diverged;
  }
  return std::nullopt;
}

bool SwarmSearch::has_diverged() const { return kbo::has_diverged(*setup_, step_, swarm_); }

}  // namespace kbo
