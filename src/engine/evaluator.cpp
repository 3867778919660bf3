#include "engine/evaluator.hpp"

#include <algorithm>
#include <limits>
#include <utility>

#include "engine/executors/inline.hpp"
#include "problem/problem.hpp"

namespace kbo {

BatchRef::BatchRef(PendingBatch* batch) : batch_(batch) {
  if (batch_ != nullptr) batch_->references += 1;
}

void BatchRef::release() {
  if (--batch_->references > 0) return;
  // Otherwise every spare batch would in time grow to the size of the largest.
  constexpr std::size_t kMostSpareNumbers = std::size_t{1} << 19;
  for (auto* buffer : {&batch_->numbers, &batch_->called_numbers}) {
    if (buffer->size() > kMostSpareNumbers) *buffer = AlignedVector<double>();
  }
  batch_->spare->push_back(batch_);
}

Evaluator::Evaluator(const Problem& problem, const Settings& settings, Executor& executor,
                     bool remembers_points)
    : problem_(&problem),
      scorer_(problem.goal.get(), problem.outputs, settings),
      executor_(&executor),
      dim_(problem.space.box.dim()),
      kept_outputs_(problem.outputs.kept()),
      may_crash_(!problem.objective || problem.objective->may_crash()),
      cache_(kept_outputs_, remembers_points),
      point_(dim_) {}

bool Evaluator::add_earlier_call(Key key, std::span<const double> point,
                                 std::span<const double> outputs) {
  const EvaluationCache::Hash hash = EvaluationCache::hash_of(point);
  EvaluationCache::Place place = cache_.find_point(hash);
  if (!place || cache_.key(place) != key) place = cache_.find_call(hash, key);
  const bool is_new = !place;
  // The search's points are remembered when it asks for them again, so that they keep their order.
  if (!place && key >= kClosingKeys && !cache_.find_point(hash))
    place = cache_.add_point(hash, key);
  if (!place) place = cache_.add_call(hash, key);
  std::ranges::copy(outputs, cache_.fill(place));
  if (key < kClosingKeys) expect_replay_until(key);
  return is_new;
}

bool Evaluator::try_at_once(const Block& points, double* energies, Key first, bool is_shared) {
  if (!scorer_.is_plain() || problem_->encoding || cache_.remembers_points() || keeps_calls_ ||
      !queue_.empty() || first <= last_replayed_) {
    return false;
  }
  Inline* at_once = executor_->at_once(is_shared);
  if (at_once == nullptr) return false;
  at_once->evaluate(points, row_beside(points, energies), {first});
  for (std::size_t lane = 0; may_crash_ && lane < points.count; ++lane) {
    tally_.note_answer(first + static_cast<Key>(lane), is_crash_mark(energies[lane]));
  }
  const Screening screening = scorer_.score_plain(energies, points);
  tally_.counted.merge(
      {static_cast<std::int64_t>(points.count), static_cast<std::int64_t>(screening.failures)});
  if (screening.lowest > tally_.best.energy || screening.lowest == kInfinity) return true;
  const auto lane = std::find(energies, energies + points.count, screening.lowest) - energies;
  note_best(points, {}, static_cast<std::size_t>(lane), {screening.lowest, 0.0}, first + lane);
  return true;
}

BatchRef Evaluator::new_batch() {
  if (spare_.empty()) spare_.push_back(&batches_.emplace_back());
  PendingBatch& batch = *spare_.back();
  spare_.pop_back();
  batch.spare = &spare_;
  batch.need = Need::scores;
  batch.sources.clear();
  batch.places.clear();
  batch.context = nullptr;
  batch.is_cut = batch.is_piece = batch.is_heard = false;
  batch.is_shared = true;
  batch.new_points = 0;
  batch.work.unfinished = 0;
  batch.spared = 0.0;
  batch.needed = 0;
  batch.work.is_finished.clear();
  return BatchRef(&batch);
}

void Evaluator::prepare(PendingBatch& batch, const Block& points, const CoordinateMap& map,
                        double* energies) {
  const GoalShape& shape = scorer_.shape();
  const bool is_plain = scorer_.is_plain();
  const std::size_t residuals = batch.need == Need::residuals ? shape.residuals : 0;
  const std::size_t misfits = residuals > 0 ? shape.misfits : 0;
  const std::size_t outputs = residuals > 0 ? problem_->outputs.all() : kept_outputs_;
  const std::size_t rows = 1 + (map.free.empty() ? 0 : dim_) + (map.encoding ? dim_ : 0) +
                           (is_plain ? 0 : outputs + 1 + shape.constraints() + residuals + misfits);
  batch.numbers.resize(std::max(batch.numbers.size(), rows * points.stride));
  double* next = batch.numbers.data();
  const auto take = [&](std::size_t count) {
    return Block{std::exchange(next, next + count * points.stride), count, points.count,
                 points.stride};
  };

  batch.values = points;
  if (!map.free.empty()) map.expand(points, batch.values = take(dim_));
  if (map.encoding != nullptr) {
    const Block coordinates = std::exchange(batch.values, take(dim_));
    map.encoding->decode(coordinates, batch.values);
  }
  Results& results = batch.results = {points, batch.values};
  results.energies = energies;
  if (energies == nullptr) results.energies = take(1).data;
  batch.outputs = is_plain ? row_beside(points, results.energies) : take(outputs);
  if (is_plain) return;
  batch.violations = take(1).data;
  if (shape.constraints() > 0) results.violations = batch.violations;
  results.constraints = take(shape.constraints());
  results.residuals = take(residuals);
  results.misfits = misfits > 0 ? take(misfits) : results.residuals;
  results.outputs = batch.outputs;
  results.outputs.dim = problem_->outputs.named;
  scorer_.screen(batch.values, results.constraints, batch.violations);
}

void Evaluator::submit(BatchRef reference, Key first) {
  PendingBatch& batch = *queue_.emplace_back(std::move(reference));
  batch.first = first;
  Work& work = batch.work;
  work.points = batch.values;
  work.outputs = batch.outputs;
  work.keys = {first};
  work.is_shared = batch.is_shared;

  const auto count = static_cast<std::int64_t>(batch.values.count);
  if (cache_.remembers_points() || keeps_calls_ || scorer_.shape().free_inequalities > 0 ||
      has_cut_ || count > std::min(evaluations_left(), calls_left_) || first <= last_replayed_) {
    batch.places.resize(batch.values.count);
    for (std::size_t lane = 0; lane < batch.values.count; ++lane) {
      batch.sources.push_back(has_cut_ ? ResultSource::cut : choose_source(batch, lane));
      has_cut_ = batch.sources.back() == ResultSource::cut;
    }
    batch.is_cut = has_cut_;
    pack_called(batch);
  } else {
    submitted_ += count;
    calls_left_ -= count;
  }
  work.unfinished = work.points.count;
  if (work.unfinished > 0) executor_->submit(work);
}

EvaluationCache::Hash Evaluator::hash_of(const Block& values, std::size_t lane) {
  values.read_point(lane, point_.data());
  return EvaluationCache::hash_of(point_);
}

/// Takes an evaluation from the budget, if there is one left.
bool Evaluator::charge(bool is_new_call) {
  if (evaluations_left() == 0 || (is_new_call && calls_left_ <= 0)) return false;
  submitted_ += 1;
  calls_left_ -= is_new_call ? 1 : 0;
  return true;
}

/// Also sets the lane's place in the cache: where its outputs come from, or where they will go.
ResultSource Evaluator::choose_source(PendingBatch& batch, std::size_t lane) {
  const bool is_screened = !scorer_.is_plain() && batch.violations[lane] > 0.0;
  // In a discrete space even a screened point is remembered, to tell when all have been tried.
  if (is_screened && !problem_->space.size) return ResultSource::screened;

  const Key key = batch.key(lane);
  const bool may_be_replayed = expects_replay(key);
  if (!cache_.remembers_points() && !keeps_calls_ && !may_be_replayed) {
    if (is_screened) return ResultSource::screened;
    return charge(true) ? ResultSource::called : ResultSource::cut;
  }
  const EvaluationCache::Hash hash = hash_of(batch.values, lane);
  // Residuals that the cache does not hold are cheap to compute again.
  const bool is_held = batch.outputs.dim == kept_outputs_;
  EvaluationCache::Place& place = batch.places[lane];
  const EvaluationCache::Place remembered = cache_.find_point(hash);
  const bool is_new = !remembered || cache_.key(remembered) == key;
  if (!is_new && is_screened) return ResultSource::screened;
  if (!is_new && is_held && batch.need != Need::repeat) {
    place = remembered;
    return ResultSource::cached;
  }

  EvaluationCache::Place earlier = is_new ? remembered : EvaluationCache::Place();
  if (!earlier && may_be_replayed) earlier = cache_.find_call(hash, key);
  const bool is_replayed = earlier && is_held && cache_.is_filled(earlier);
  if (!is_screened && !charge(!is_replayed)) return ResultSource::cut;
  if (is_replayed) batch.outputs.write_point(lane, cache_.outputs(earlier));

  if (is_new) place = remembered ? remembered : cache_.add_point(hash, key);
  batch.new_points += place ? 1 : 0;
  if (is_screened) return ResultSource::screened;
  if (!place && keeps_calls_) place = earlier ? earlier : cache_.add_call(hash, key);
  return is_replayed ? ResultSource::replayed : ResultSource::called;
}

void Evaluator::pack_called(PendingBatch& batch) const {
  const auto count =
      static_cast<std::size_t>(std::ranges::count(batch.sources, ResultSource::called));
  if (count == batch.values.count) return;
  const std::size_t stride = round_up(count, kLaneGroup);
  batch.called_numbers.assign((dim_ + batch.outputs.dim) * stride, 0.0);
  Work& work = batch.work;
  work.points = {batch.called_numbers.data(), dim_, count, stride};
  work.outputs = {work.points.row(dim_), batch.outputs.dim, count, stride};
  batch.called_keys.clear();
  for (std::size_t lane = 0; lane < batch.values.count; ++lane) {
    if (batch.sources[lane] != ResultSource::called) continue;
    copy_lanes(batch.values, lane, work.points, batch.called_keys.size());
    batch.called_keys.push_back(batch.key(lane));
  }
  work.keys = {0, batch.called_keys.data()};
}

void Evaluator::gather_outputs(PendingBatch& batch) {
  const Work& work = batch.work;
  const Block& outputs = batch.outputs;
  if (work.unfinished > 0 && batch.sources.empty()) {
    batch.sources.assign(outputs.count, ResultSource::called);
    batch.places.resize(outputs.count);
  }
  std::size_t called = 0;
  for (std::size_t lane = 0; lane < batch.sources.size(); ++lane) {
    ResultSource& source = batch.sources[lane];
    if (source == ResultSource::called) {
      if (work.unfinished > 0 && (work.is_finished.empty() || work.is_finished[called] == 0)) {
        source = ResultSource::cut;
        batch.is_cut = true;
      }
      if (work.outputs.data != outputs.data) copy_lanes(work.outputs, called, outputs, lane);
      ++called;
    }
    const EvaluationCache::Place place = batch.places[lane];
    if (source == ResultSource::cached) {
      outputs.write_point(lane, cache_.outputs(place));
      continue;
    }
    for (std::size_t k = 0; !batch.is_counted(lane) && k < outputs.dim; ++k) {
      outputs.row(k)[lane] = std::numeric_limits<double>::quiet_NaN();
    }
    if (!place || source == ResultSource::cut) continue;
    double* kept = cache_.fill(place);
    for (std::size_t k = 0; k < kept_outputs_; ++k) kept[k] = outputs.row(k)[lane];
  }
}

void Evaluator::score(PendingBatch& batch) const {
  if (scorer_.is_plain()) {
    scorer_.score_plain(batch.results.energies, batch.values);
  } else {
    scorer_.score(batch.values, batch.outputs, batch.results, batch.violations);
  }
}

BatchRef Evaluator::take_oldest() {
  BatchRef batch = std::move(queue_.front());
  queue_.pop_front();
  gather_outputs(*batch);
  // A plain objective's scores replace its outputs.
  for (std::size_t lane = 0; may_crash_ && lane < batch->values.count; ++lane) {
    if (!batch->is_counted(lane)) continue;
    tally_.note_answer(batch->key(lane), is_crash_mark(batch->outputs.data[lane]));
  }
  score(*batch);
  count(*batch);
  return batch;
}

void Evaluator::count(const PendingBatch& batch) {
  std::size_t best_lane = 0;
  Score best;
  EvaluationCount counted;
  for (std::size_t lane = 0; lane < batch.values.count; ++lane) {
    const ResultSource source = batch.source(lane);
    if (source == ResultSource::cut) continue;
    const Score score = batch.results.score(lane);
    if (source <= ResultSource::replayed) counted.add(!score.has_value());
    if (source == ResultSource::replayed) tally_.replayed.add(!score.has_value());
    if (!(score < best)) continue;
    best = score;
    best_lane = lane;
  }
  tally_.counted.merge(counted);
  tally_.new_points += batch.new_points;
  if (batch.need == Need::repeat) return;
  note_best(batch.values, batch.results.outputs, best_lane, best, batch.key(best_lane));
}

void Evaluator::note_best(const Block& values, const Block& outputs, std::size_t lane,
                          const Score& score, Key key) {
  if (!tally_.is_beaten_by(score, key)) return;
  tally_.best = tally_best_.score = score;
  tally_.best_key = key;
  tally_best_.point.resize(dim_);
  values.read_point(lane, tally_best_.point.data());
  tally_best_.outputs.resize(score.has_value() ? outputs.dim : 0);
  if (score.has_value()) outputs.read_point(lane, tally_best_.outputs.data());
}

void Evaluator::take_known(PendingBatch& batch) {
  for (std::size_t lane = 0; lane < batch.values.count; ++lane) {
    const EvaluationCache::Hash hash = hash_of(batch.values, lane);
    if (cache_.find_point(hash)) continue;
    const EvaluationCache::Place place = cache_.add_point(hash, EvaluationCache::kNoKey);
    if (place) batch.outputs.read_point(lane, cache_.fill(place));
  }
  batch.first = 0;
  batch.sources.assign(batch.values.count, ResultSource::cached);
  score(batch);
  count(batch);
}

}  // namespace kbo
