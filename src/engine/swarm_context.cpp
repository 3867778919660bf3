#include "engine/swarm_context.hpp"

#include <utility>

#include "engine/loop.hpp"
#include "problem/problem.hpp"
#include "storage/bytes.hpp"

namespace kbo {

void Agreement::merge(const Agreement& other) {
  tally.merge(other.tally);
  lowest.merge(other.lowest);
  timing = {timing.evaluations + other.timing.evaluations,
            timing.nanoseconds + other.timing.nanoseconds};
  requests.merge(other.requests);
  faulty_rank = std::min(faulty_rank, other.faulty_rank);
}

std::size_t StepAccount::most_bytes() const {
  return sizeof agreement + 2 * sizeof(std::uint64_t) + best_size * sizeof(double);
}

void StepAccount::write(ByteWriter& out) const {
  out.raw(&agreement, sizeof agreement);
  if (!agreement.tally.has_improved()) return;
  for (const std::vector<double>* numbers : {&best.point, &best.outputs}) {
    out(std::uint64_t{numbers->size()});
    out.raw(numbers->data(), numbers->size() * sizeof(double));
  }
}

void StepAccount::merge(ByteReader& in) {
  Agreement other;
  in.raw(&other, sizeof other);
  const bool wins = agreement.tally.is_beaten_by(other.tally.best, other.tally.best_key);
  agreement.merge(other);
  if (!other.tally.has_improved()) return;
  for (std::vector<double>* numbers : {&best.point, &best.outputs}) {
    std::uint64_t size = 0;
    in(size);
    if (wins) {
      numbers->resize(size);
      in.raw(numbers->data(), size * sizeof(double));
    } else {
      in = ByteReader(in.rest().substr(size * sizeof(double)));
    }
  }
}

Key SwarmContext::take_keys(std::int64_t count) {
  return std::exchange(loop_->next_key_, loop_->next_key_ + count);
}

bool SwarmContext::try_at_once(const Block& points, double* energies, Key first) {
  return loop_->evaluator_.try_at_once(points, energies, first,
                                       setup_->ranks.size() < loop_->ranks_.size());
}

BatchRef SwarmContext::submit(const Block& points, double* energies, Key first, Need need) {
  Evaluator& evaluator = loop_->evaluator_;
  BatchRef batch = evaluator.new_batch();
  batch->need = need;
  batch->is_shared = setup_->ranks.size() < loop_->ranks_.size();
  evaluator.prepare(*batch, points, setup_->map, energies);
  evaluator.submit(batch, first);
  loop_->hear_at_once();
  return batch;
}

void SwarmContext::count_calls(std::int64_t calls) {
  loop_->evaluator_.tally().counted.evaluations += calls;
}

void SwarmContext::count_steps(std::int64_t last, std::int64_t particles, Incumbent best,
                               double seconds) {
  Tally& tally = loop_->evaluator_.tally();
  tally.counted.evaluations = (last + 1) * particles;
  tally.best = best.score;
  tally.best_key = take_keys(tally.counted.evaluations);
  loop_->evaluator_.tally_best() = std::move(best);
  loop_->earlier_seconds_ += seconds;
  // The loop counts the last step itself.
  Counters& counters = loop_->now_.counters;
  counters.step = last - 1;
  counters.particle_steps = std::max<std::int64_t>(counters.step, 0) * particles;
  loop_->recorder_.figures = {.points = particles};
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

StepAccount SwarmContext::take_account() {
  if (setup_->ranks.size() == 1) return {};
  Evaluator& evaluator = loop_->evaluator_;
  StepAccount account{loop_->own_agreement({}), std::move(evaluator.tally_best()),
                      setup_->dim() + loop_->problem_->outputs.named};
  evaluator.restart_tally(loop_->now_.best.score, setup_->ranks.rank());
  return account;
}

// This foresees the rules of Loop::reason_to_stop(). Constraints and crashes bring rules that
// cannot be foreseen: the count of idle points, and the probe for an outage.
bool SwarmContext::may_run_ahead(std::int64_t points) const {
  Loop& loop = *loop_;
  const Counters& counters = loop.now_.counters;
  const std::int64_t step = counters.step + 1;
  const auto& limit = loop.budget_.limit();
  const auto looks = [step](const Monitor* monitor) { return monitor->looks_at(step); };
  return setup_->ranks.size() > 1 && setup_->goal.constraints() == 0 &&
         loop.executor_->at_once(false) != nullptr && !loop.problem_->objective->may_crash() &&
         !loop.postponed_.checkpoint && !loop.postponed_.reason_to_stop() &&
         !loop.reaches_target(loop.now_.best.score) && step < *setup_->settings.steps &&
         (!limit || counters.evaluations + points <=
                        loop.budget_.search_limit(loop.reserve_after(0, *limit))) &&
         std::ranges::none_of(loop.monitors_, looks);
}

void SwarmContext::settle(StepAccount& account, bool has_run_ahead) {
  if (setup_->ranks.size() == 1) return void(loop_->agree({}));
  // A step that ran ahead was compared with an older best point.
  Tally& tally = account.agreement.tally;
  if (const Score& best = loop_->now_.best.score; !(tally.best < best)) {
    tally.best = best;
    tally.best_key = -1;
  }
  account.best.score = tally.best;
  std::swap(loop_->evaluator_.tally_best(), account.best);
  loop_->is_behind_ = has_run_ahead;
  loop_->adopt(account.agreement);
}

bool SwarmContext::keeps_history() const { return loop_->recorder_.keeps_history; }

void SwarmContext::note_step(std::int64_t moved, const StepFigures& figures) {
  loop_->recorder_.figures = figures;
  if (loop_->now_.counters.step >= 0) loop_->now_.counters.particle_steps += moved - figures.points;
}

}  // namespace kbo
