#include "engine/swarm_context.hpp"

#include <utility>

#include "engine/loop.hpp"
#include "problem/problem.hpp"

namespace kbo {

Key SwarmContext::take_keys(std::int64_t count) {
  return std::exchange(loop_->next_key_, loop_->next_key_ + count);
}

bool SwarmContext::try_at_once(const Block& points, double* energies, Key first) {
  return loop_->evaluator_.try_at_once(points, energies, first,
                                       setup_->ranks.size() < loop_->ranks_.size());
}

BatchRef SwarmContext::submit(const Block& points, double* energies, Key first) {
  Evaluator& evaluator = loop_->evaluator_;
  BatchRef batch = evaluator.new_batch();
  batch->is_shared = setup_->ranks.size() < loop_->ranks_.size();
  evaluator.prepare(*batch, points, setup_->map, energies);
  evaluator.submit(batch, first);
  loop_->hear_at_once();
  return batch;
}

void SwarmContext::count_calls(std::int64_t calls) {
  loop_->evaluator_.tally().counted.evaluations += calls;
}

void SwarmContext::wait_for_ranks() { loop_->executor_->end_step(); }

LowestTwo SwarmContext::agree(const LowestTwo& own) { return loop_->agree(own); }

// A new best point travels from the rank that found it as a sum with a single term.
void SwarmContext::combine(std::vector<RowSum*>& sums) {
  const Communicator& ranks = setup_->ranks;
  const Tally& tally = loop_->evaluator_.tally();
  if (ranks.size() == 1 || !tally.has_improved()) return RowSum::combine(ranks, sums);

  const Problem& problem = *loop_->problem_;
  Incumbent& best = loop_->evaluator_.tally_best();
  const std::size_t outputs = problem.goal && tally.best.has_value() ? problem.outputs.named : 0;
  RowSum& row = loop_->best_row_;
  row.reset(setup_->dim() + outputs);
  if (tally.best_rank == ranks.rank()) {
    best.point.insert(best.point.end(), best.outputs.begin(), best.outputs.end());
    row.add(best.point);
  }
  sums.push_back(&row);
  RowSum::combine(ranks, sums);
  const auto point = row.total().first(setup_->dim());
  best.score = tally.best;
  best.point.assign(point.begin(), point.end());
  best.outputs.assign(point.end(), row.total().end());
}

bool SwarmContext::keeps_history() const { return loop_->recorder_.keeps_history; }

void SwarmContext::note_step(std::int64_t moved, const StepFigures& figures) {
  loop_->recorder_.figures = figures;
  if (loop_->now_.counters.step >= 0) loop_->now_.counters.particle_steps += moved - figures.points;
}

}  // namespace kbo
