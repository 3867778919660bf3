#include "engine/evaluator.hpp"

#include <algorithm>
#include <utility>

#include "engine/executors/spread.hpp"
#include "problem/problem.hpp"

namespace kbo {
namespace {

constexpr double kNoOutput = std::numeric_limits<double>::quiet_NaN();

void copy_lane(const Block& from, std::size_t from_lane, const Block& to, std::size_t to_lane) {
  for (std::size_t k = 0; k < to.dim; ++k) to.row(k)[to_lane] = from.row(k)[from_lane];
}

}  // namespace

Evaluator::Evaluator(const Problem& problem, const Settings& settings, Executor& executor,
                     Spread* spread, bool is_shared, bool remembers)
    : problem_(&problem),
      scorer_(problem.goal.get(), problem.outputs, settings),
      executor_(&executor),
      spread_(spread),
      dim_(problem.space.box.dim()),
      kept_outputs_(problem.outputs.residuals_are_optional ? problem.outputs.named
                                                           : problem.outputs.all()),
      is_shared_(is_shared),
      replay_(no_records()) {
  if (remembers) memo_.emplace(kept_outputs_);
}

void Evaluator::replay(Records records) {
  if (replay_.size() > 0) records.append(replay_);
  replay_ = std::move(records);
  replay_.put_in_order();
  for (std::size_t i = 0; i < replay_.size(); ++i) {
    if (replay_.key_of(i) < kEpilogueKeys) last_replayed_ = replay_.key_of(i);
  }
}

bool Evaluator::try_at_once(const PointBatch& batch, Count& count) {
  if (spread_ == nullptr || !spread_->is_immediate(is_shared_) || !scorer_.is_plain() ||
      problem_->encoding || memo_ || !queue_.empty() || batch.first <= last_replayed_) {
    return false;
  }
  const Block& points = batch.points;
  spread_->at_once().evaluate(points, row_beside(points, batch.energies), {batch.first});
  const Screening screening = scorer_.score_plain(batch.energies, points);
  count.tally.evaluations += static_cast<std::int64_t>(points.count);
  count.tally.failures += static_cast<std::int64_t>(screening.failures);
  if (screening.lowest > count.tally.best.energy || screening.lowest == kInfinity) return true;
  const auto lane =
      std::find(batch.energies, batch.energies + points.count, screening.lowest) - batch.energies;
  note_best(count, points, {}, static_cast<std::size_t>(lane), {screening.lowest, 0.0},
            batch.first + lane);
  return true;
}

Passage& Evaluator::open(const PointBatch& batch, bool is_legal) {
  if (spare_.empty()) spare_.push_back(std::make_unique<Passage>());
  Passage& passage = *queue_.emplace_back(std::move(spare_.back()));
  spare_.pop_back();
  passage.batch = batch;
  passage.sources.clear();
  passage.slots_.clear();
  passage.is_cut = false;
  passage.work_.unfinished = 0;
  passage.work_.is_finished.clear();

  const Block& points = batch.points;
  const GoalShape& shape = scorer_.shape();
  const bool is_plain = scorer_.is_plain();
  const bool decodes = problem_->encoding && !is_legal;
  const std::size_t residuals = batch.wants_residuals ? shape.residuals : 0;
  const std::size_t outputs = residuals > 0 ? problem_->outputs.all() : kept_outputs_;
  const std::size_t rows =
      (decodes ? dim_ : 0) + (is_plain ? 0 : outputs + 1 + shape.constraints() + residuals);
  passage.numbers_.resize(std::max(passage.numbers_.size(), rows * points.stride));
  double* next = passage.numbers_.data();
  const auto take = [&](std::size_t count) {
    return Block{std::exchange(next, next + count * points.stride), count, points.count,
                 points.stride};
  };

  passage.values = decodes ? take(dim_) : points;
  if (decodes) problem_->encoding->decode(points, passage.values);
  passage.outputs = is_plain ? row_beside(points, batch.energies) : take(outputs);
  if (is_plain) return passage;
  passage.violations_ = take(1).data;
  passage.batch.violations = shape.constraints() > 0 ? passage.violations_ : nullptr;
  passage.batch.constraints = take(shape.constraints());
  passage.batch.residuals = take(residuals);
  scorer_.screen(passage.values, passage.batch.constraints, passage.violations_);
  return passage;
}

void Evaluator::submit(const PointBatch& batch, bool is_legal) {
  Passage& passage = open(batch, is_legal);
  Work& work = passage.work_;
  work.points = passage.values;
  work.outputs = passage.outputs;
  work.keys = {batch.first};
  work.is_shared = is_shared_ || is_legal;

  const auto count = static_cast<std::int64_t>(batch.points.count);
  if (is_legal || memo_ || scorer_.shape().free_inequalities > 0 || count > allowance_ ||
      batch.first <= last_replayed_) {
    choose_sources(passage, is_legal);
    pack_called(passage);
  } else {
    allowance_ -= count;
  }
  passage.memo_size_ = memo_ ? memo_->size() : 0;
  work.unfinished = work.points.count;
  if (work.unfinished > 0) executor_->submit(work);
}

void Evaluator::choose_sources(Passage& passage, bool is_legal) {
  const Block& values = passage.values;
  // Residuals that are not kept are cheap to compute again.
  const bool is_kept = passage.outputs.dim == kept_outputs_;
  const bool is_discrete = problem_->space.size.has_value();
  passage.slots_.assign(values.count, Passage::kNoSlot);

  const auto source_of = [&](std::size_t lane) {
    if (has_cut_ && !is_legal) return Source::cut;
    const bool is_screened = !scorer_.is_plain() && passage.violations_[lane] > 0.0;
    if (is_screened && !is_discrete) return Source::screened;

    Memo::Print print{};
    std::optional<std::size_t> slot;
    if (memo_) slot = memo_->find(print = memo_->print_of(values, lane));
    if (slot && is_screened) return Source::screened;
    if (slot && is_kept) {
      passage.slots_[lane] = *slot;
      return Source::remembered;
    }
    if (!is_screened && !is_legal) {
      has_cut_ = allowance_ <= 0;
      if (has_cut_) return Source::cut;
      --allowance_;
    }
    if (memo_ && !slot) passage.slots_[lane] = memo_->add(print).value_or(Passage::kNoSlot);
    if (is_screened) return Source::screened;

    const Key key = passage.batch.first + static_cast<Key>(lane);
    const double* outputs = is_kept ? replay_.find(key, values, lane) : nullptr;
    if (outputs == nullptr) return Source::called;
    passage.outputs.write_point(lane, outputs);
    return Source::replayed;
  };
  for (std::size_t lane = 0; lane < values.count; ++lane) {
    passage.sources.push_back(source_of(lane));
    passage.is_cut = passage.is_cut || passage.sources.back() == Source::cut;
  }
}

void Evaluator::pack_called(Passage& passage) const {
  const auto count = static_cast<std::size_t>(std::ranges::count(passage.sources, Source::called));
  if (count == passage.values.count) return;
  const std::size_t stride = round_up(count, kLaneGroup);
  passage.called_numbers_.assign((dim_ + passage.outputs.dim) * stride, 0.0);
  Work& work = passage.work_;
  work.points = {passage.called_numbers_.data(), dim_, count, stride};
  work.outputs = {work.points.row(dim_), passage.outputs.dim, count, stride};
  passage.called_keys_.clear();
  for (std::size_t lane = 0; lane < passage.values.count; ++lane) {
    if (passage.sources[lane] != Source::called) continue;
    copy_lane(passage.values, lane, work.points, passage.called_keys_.size());
    passage.called_keys_.push_back(passage.batch.first + static_cast<Key>(lane));
  }
  work.keys = {0, passage.called_keys_.data()};
}

void Evaluator::gather_outputs(Passage& passage) {
  const Work& work = passage.work_;
  const Block& outputs = passage.outputs;
  if (work.unfinished > 0 && passage.sources.empty()) {
    passage.sources.assign(outputs.count, Source::called);
  }
  std::size_t called = 0;
  for (std::size_t lane = 0; lane < passage.sources.size(); ++lane) {
    Source& source = passage.sources[lane];
    if (source == Source::called) {
      const bool is_abandoned =
          work.unfinished > 0 && (work.is_finished.empty() || work.is_finished[called] == 0);
      if (is_abandoned) source = Source::cut;
      passage.is_cut = passage.is_cut || is_abandoned;
      copy_lane(work.outputs, called++, outputs, lane);
    }
    const std::size_t slot = passage.slots_.empty() ? Passage::kNoSlot : passage.slots_[lane];
    if (source == Source::remembered) {
      outputs.write_point(lane, memo_->outputs(slot));
    } else if (!passage.is_counted(lane)) {
      for (std::size_t k = 0; k < outputs.dim; ++k) outputs.row(k)[lane] = kNoOutput;
    } else if (slot != Passage::kNoSlot) {
      for (std::size_t k = 0; k < kept_outputs_; ++k)
        memo_->outputs(slot)[k] = outputs.row(k)[lane];
    }
  }
}

const Passage& Evaluator::take_oldest(Count& count) {
  Passage& passage = *spare_.emplace_back(std::move(queue_.front()));
  queue_.pop_front();
  gather_outputs(passage);
  if (scorer_.is_plain()) {
    scorer_.score_plain(passage.batch.energies, passage.values);
  } else {
    scorer_.score(passage.values, passage.outputs, passage.batch, passage.violations_);
  }
  add_to(count, passage);
  told_slots_ = passage.memo_size_;
  return passage;
}

void Evaluator::add_to(Count& count, const Passage& passage) const {
  const PointBatch& batch = passage.batch;
  std::size_t best_lane = 0;
  Score best;
  for (std::size_t lane = 0; lane < batch.points.count; ++lane) {
    if (passage.source(lane) == Source::cut) continue;
    const Score score = batch.score(lane);
    if (passage.is_counted(lane)) {
      count.tally.evaluations += 1;
      count.tally.failures += score.has_value() ? 0 : 1;
    }
    if (!(score < best)) continue;
    best = score;
    best_lane = lane;
  }
  note_best(count, passage.values, scorer_.is_plain() ? Block() : passage.outputs, best_lane, best,
            batch.first + static_cast<Key>(best_lane));
}

void Evaluator::note_best(Count& count, const Block& values, const Block& outputs, std::size_t lane,
                          const Score& score, Key key) const {
  if (!count.tally.is_beaten_by(score, key)) return;
  count.tally.best = count.best.score = score;
  count.tally.best_key = key;
  count.best.point.resize(dim_);
  values.read_point(lane, count.best.point.data());
  count.best.outputs.resize(score.has_value() ? std::min(outputs.dim, problem_->outputs.named) : 0);
  for (std::size_t k = 0; k < count.best.outputs.size(); ++k) {
    count.best.outputs[k] = outputs.row(k)[lane];
  }
}

const Passage& Evaluator::remember(const PointBatch& batch, const Records& known, Count& count) {
  // Decoding need not give back every bit of a point.
  BlockBuffer legal(dim_, batch.points.count);
  PointBatch exact = batch;
  exact.points = legal.view();
  for (std::size_t lane = 0; lane < batch.points.count; ++lane) {
    exact.points.write_point(lane, known.point(lane).data());
  }
  Passage& passage = open(exact, true);
  passage.sources.assign(batch.points.count, Source::replayed);
  passage.slots_.assign(batch.points.count, Passage::kNoSlot);
  for (std::size_t lane = 0; lane < batch.points.count; ++lane) {
    passage.outputs.write_point(lane, known.outputs(lane).data());
    if (!memo_) continue;
    const Memo::Print print = memo_->print_of(exact.points, lane);
    if (!memo_->find(print)) passage.slots_[lane] = memo_->add(print).value_or(Passage::kNoSlot);
  }
  passage.memo_size_ = memo_ ? memo_->size() : 0;
  take_oldest(count);
  commit();
  passage.batch.points = passage.values = batch.points;
  return passage;
}

void Evaluator::state(const Fields& fields) {
  if (!memo_) return;
  fields("memo", *memo_);
  if (fields.is_loading()) told_slots_ = memo_->size();
}

}  // namespace kbo
