#include "engine/context.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "engine/loop.hpp"

namespace kbo {

void MethodProgress::state(const Fields& fields) {
  fields("batches", batches);
  fields("points", points);
  fields("best", best);
  fields("best_point", best_point);
  fields("improved_at", improved_at);
  // Between steps no batch is out.
  if (!fields.is_loading()) return;
  batches_asked = batches;
  points_asked = points;
}

Context::Context(Loop& loop, const Setup& setup) : loop_(&loop), setup_(&setup) {
  const Box& region = setup.starting_region;
  progress_.best_point = setup.guess;
  for (std::size_t k = setup.guess.size(); k < region.dim(); ++k) {
    progress_.best_point.push_back(std::midpoint(region.lower[k], region.upper[k]));
  }
}

Context::Context(Context& parent, std::int64_t id)
    : loop_(parent.loop_), setup_(parent.setup_), parent_(&parent), id_(id) {
  progress_.best_point = parent.progress_.best_point;
}

Task<Results> Context::evaluate(Block points, Need need) {
  return evaluate(loop_->evaluator().new_batch(), points, need);
}

Task<Results> Context::evaluate(const Matrix& points, Need need) {
  BatchRef batch = loop_->evaluator().new_batch();
  const Block block = batch->hold_points(points.columns(), points.rows());
  for (std::size_t i = 0; i < points.rows(); ++i) block.write_point(i, points[i].data());
  return evaluate(std::move(batch), block, need);
}

Task<Results> Context::evaluate(ConstRow point, Need need) {
  BatchRef batch = loop_->evaluator().new_batch();
  const Block block = batch->hold_points(point.size(), 1);
  block.write_point(0, point.data());
  return evaluate(std::move(batch), block, need);
}

Task<Results> Context::evaluate_most(Block points, double spared, std::size_t needed) {
  const bool may_spare = is_child() && setup_->batch_size == 0 && loop_->hears_on_arrival();
  if (!may_spare || spared == 0.0) return evaluate(points);
  // The method may draw new points while some of these are under way.
  BatchRef batch = loop_->evaluator().new_batch();
  const Block copy = batch->hold_points(points.dim, points.count);
  copy_lanes(points, 0, copy, 0, points.count);
  batch->spared = spared;
  batch->needed = needed;
  return evaluate(std::move(batch), copy, Need::scores);
}

Task<Results> Context::evaluate(BatchRef batch, const Block& points, Need need) {
  batch->need = need;
  loop_->evaluator().prepare(*batch, points, setup_->map);
  const std::size_t size = is_child() ? setup_->batch_size : 0;
  return size == 0 || size == points.count ? ask(std::move(batch))
                                           : ask_in_pieces(std::move(batch));
}

Task<Results> Context::ask(BatchRef batch) {
  batch->context = this;
  batch->asker = id_;
  for (Context* each = batch->is_piece ? parent_ : this; each != nullptr; each = each->parent_) {
    each->progress_.batches_asked += 1;
    each->progress_.points_asked += static_cast<std::int64_t>(batch->results.size());
  }
  loop_->ask(batch);
  co_await Hearing(*batch);
  if (batch->early_results.late != nullptr) co_return std::exchange(batch->early_results, {});
  Results results = batch->results;
  results.owner = batch;
  co_return results;
}

Task<Results> Context::ask_in_pieces(BatchRef whole) {
  Results results = whole->results;
  results.owner = whole;
  const std::size_t size = setup_->batch_size;
  const Box& box = setup_->domain.box;
  Draws draws(random(Purpose::move_size));
  progress_.batches_asked += 1;
  progress_.points_asked += static_cast<std::int64_t>(results.size());
  std::fill_n(results.energies, results.points.stride, kInfinity);

  for (std::size_t first = 0; first < results.size(); first += size) {
    const std::size_t count = std::min(size, results.size() - first);
    BatchRef piece = loop_->evaluator().new_batch();
    const Block points = piece->hold_points(box.dim(), size);
    copy_lanes(results.points, first, points, 0, count);
    for (std::size_t k = 0; k < box.dim(); ++k) {
      for (double& x : std::span(points.row(k) + count, size - count)) {
        x = std::min(box.upper[k], box.lower[k] + (box.upper[k] - box.lower[k]) * draws.uniform());
      }
    }
    piece->need = whole->need;
    piece->is_piece = true;
    loop_->evaluator().prepare(*piece, points, setup_->map);

    const Results part = co_await ask(piece);
    std::copy_n(part.energies, count, results.energies + first);
    if (part.violations != nullptr) std::copy_n(part.violations, count, whole->violations + first);
    copy_lanes(part.constraints, 0, results.constraints, first, count);
    copy_lanes(part.residuals, 0, results.residuals, first, count);
    copy_lanes(part.misfits, 0, results.misfits, first, count);
    copy_lanes(part.outputs, 0, results.outputs, first, count);
  }
  note_own(results, results.best_lane());
  co_return results;
}

void Context::note(const PendingBatch& batch) {
  const std::size_t lane = batch.results.best_lane();
  for (Context* each = batch.is_piece ? parent_ : this; each != nullptr; each = each->parent_) {
    each->note_own(batch.results, lane);
  }
}

void Context::note_own(const Results& results, std::size_t best_lane) {
  progress_.batches += 1;
  progress_.points += static_cast<std::int64_t>(results.size());
  note_best(results, best_lane);
}

void Context::note_best(const Results& results, std::size_t lane) {
  if (!(results.score(lane) < progress_.best)) return;
  progress_.best = results.score(lane);
  progress_.improved_at = progress_.batches;
  results.points.read_point(lane, progress_.best_point.data());
}

void Context::wake(std::coroutine_handle<> waiter) {
  for (Context* child = this;;) {
    // A method that is woken may end, and its contexts with it. Only one that waits for a child is
    // sure to outlast that, so it is found first.
    while (child->parent_ != nullptr && !child->parent_->waiter_) child = child->parent_;
    Context* const parent = child->parent_;
    if (waiter) waiter.resume();
    if (parent == nullptr) return;
    parent->latest_child_ = std::exchange(child, parent);
    waiter = std::exchange(parent->waiter_, {});
  }
}

Outcome Context::outcome_so_far() const { return loop_->outcome_of_search(); }

const Setup& Context::search_setup() const { return loop_->setup(); }

const Swarm& Context::search_particles() const { return loop_->particles(); }

std::int64_t Context::evaluations_made() const { return loop_->evaluator().submitted(); }

std::int64_t Context::evaluations_left() const { return loop_->evaluator().evaluations_left(); }

}  // namespace kbo
