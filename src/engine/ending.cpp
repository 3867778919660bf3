#include "engine/ending.hpp"

#include <algorithm>
#include <limits>
#include <utility>

#include "problem/problem.hpp"

namespace kbo {
namespace {

std::vector<double> lane_of(const Block& block, std::size_t lane) {
  std::vector<double> numbers(block.dim);
  block.read_point(lane, numbers.data());
  return numbers;
}

}  // namespace

void set_best(Outcome& outcome, const Finding& best, const Scorer& scorer) {
  outcome.best_value = scorer.value_of(best.score.energy);
  outcome.best_point = best.point;
  outcome.best_outputs = best.outputs;
  if (scorer.shape().constraints() > 0) outcome.violation = best.score.violation;
}

Ending::Ending(const Problem& problem, const Settings& settings, Evaluator& evaluator)
    : settings_(&settings),
      evaluator_(&evaluator),
      counts_earlier_(!problem.objective || problem.objective->is_users_code()),
      named_outputs_(problem.goal ? problem.outputs.named : 0),
      epilogues_(make_epilogues(problem, settings)),
      latest_(evaluator.no_records()) {}

std::int64_t Ending::wanted(std::int64_t budget) const {
  std::int64_t sum = 0;
  for (const auto& epilogue : epilogues_) sum += epilogue->reserve(budget);
  return sum;
}

std::int64_t Ending::reserve(std::int64_t budget) const {
  return wanted(budget) + earlier_calls_ + (counts_earlier_ ? std::ssize(latest_) : 0);
}

std::int64_t Ending::failures_of_latest() const {
  std::int64_t failures = 0;
  for (std::size_t i = 0; i < latest_.size(); ++i) {
    failures += latest_.row(i)[Records::status] != 0.0 ? 1 : 0;
  }
  return failures;
}

void Ending::begin(const Setup& setup, const Search& search, Outcome outcome, Finding best,
                   std::vector<double> recommendation) {
  for (const auto& epilogue : epilogues_) epilogue->begin(setup, search);
  if (ended_at_ != outcome.evaluations || !counts_earlier_) {
    if (counts_earlier_) {
      earlier_calls_ += std::ssize(latest_);
      earlier_failures_ += failures_of_latest();
      earlier_points_ += latest_points_;
    }
    latest_.clear();
    latest_points_ = 0;
  }
  ended_at_ = outcome.evaluations;
  if (!(kept_.score < best.score)) kept_ = {};
  outcome_ = std::move(outcome);
  best_ = std::move(best);
  recommendation_ = std::move(recommendation);
}

std::int64_t Ending::allowance() const {
  if (!settings_->max_evaluations) return std::numeric_limits<std::int64_t>::max();
  std::int64_t left = *settings_->max_evaluations - ended_at_ - earlier_calls_ - calls_;
  for (std::size_t later = current_ + 1; later < epilogues_.size(); ++later) {
    left -= epilogues_[later]->reserve(*settings_->max_evaluations);
  }
  return std::max<std::int64_t>(left, 0);
}

Ending::Status Ending::advance(bool is_cut_short) {
  while (current_ < epilogues_.size()) {
    Epilogue& epilogue = *epilogues_[current_];
    if (evaluator_->batches_out() > 0) {
      if (!is_cut_short && !evaluator_->oldest_is_ready()) return Status::waits_for_executor;
      const bool is_whole = evaluator_->oldest_is_ready();
      const std::vector<Evaluation> evaluations = receive();
      if (is_whole) epilogue.tell(evaluations);
      if (!is_cut_short && epilogue.is_search()) return Status::has_searched;
    }
    if (is_cut_short || !submit(epilogue.ask(outcome_, recommendation_, allowance()))) ++current_;
  }
  return Status::done;
}

bool Ending::submit(const std::vector<std::vector<double>>& points) {
  if (points.empty()) return false;
  block_ = BlockBuffer(points[0].size(), points.size());
  const Block block = block_.view();
  const Key first = kEpilogueKeys + earlier_points_ + points_;
  std::int64_t calls = std::ssize(latest_);
  for (std::size_t lane = 0; lane < points.size(); ++lane) {
    block.write_point(lane, points[lane].data());
    calls += latest_.find(first + static_cast<Key>(lane), block, lane) == nullptr ? 1 : 0;
  }
  // Another budget can lead an epilogue past the points that it had here before.
  const auto& budget = settings_->max_evaluations;
  if (budget && ended_at_ + earlier_calls_ + calls > *budget) return false;

  points_ += std::ssize(points);
  latest_points_ = std::max(latest_points_, points_);
  energies_.resize(block.stride);
  evaluator_->submit_legal({.points = block,
                            .energies = energies_.data(),
                            .first = first,
                            .wants_residuals = epilogues_[current_]->wants_residuals()});
  return true;
}

std::vector<Evaluation> Ending::receive() {
  Count count;
  count.restart(best_.score, 0);
  const Passage& passage = evaluator_->take_oldest(count);
  const PointBatch& batch = passage.batch;
  calls_ += count.tally.evaluations;
  if (count.has_improved()) {
    best_ = count.best;
    set_best(outcome_, best_, evaluator_->scorer());
    if (best_.score < kept_.score) kept_ = best_;
  }

  std::vector<Evaluation> evaluations;
  for (std::size_t lane = 0; lane < batch.points.count; ++lane) {
    const Score score = batch.score(lane);
    Evaluation& evaluation = evaluations.emplace_back(
        Evaluation{lane_of(batch.points, lane), score, evaluator_->scorer().value_of(score.energy),
                   lane_of(passage.outputs, lane), lane_of(batch.constraints, lane),
                   lane_of(batch.residuals, lane)});
    evaluation.outputs.resize(named_outputs_);
    const Key key = batch.first + static_cast<Key>(lane);
    if (!passage.is_counted(lane) || latest_.find(key, batch.points, lane) != nullptr) continue;
    const bool is_last = latest_.size() == 0 || latest_.key_of(latest_.size() - 1) <= key;
    latest_.add(key, batch.points, passage.outputs, lane);
    latest_.row(latest_.size() - 1)[Records::status] = score.has_value() ? 0.0 : 1.0;
    if (!is_last) latest_.put_in_order();
  }
  return evaluations;
}

Outcome Ending::added_to(Outcome outcome, const Finding& best) const {
  const bool counts_latest = counts_earlier_ || outcome.evaluations == ended_at_;
  outcome.evaluations += earlier_calls_ + (counts_latest ? std::ssize(latest_) : 0);
  outcome.failed_evaluations += earlier_failures_ + (counts_latest ? failures_of_latest() : 0);
  set_best(outcome, kept_.score < best.score ? kept_ : best, evaluator_->scorer());
  return outcome;
}

Outcome Ending::result(StopReason reason) const {
  Outcome outcome = so_far();
  outcome.stop_reason = reason;
  for (const auto& epilogue : epilogues_) epilogue->report(outcome);
  return outcome;
}

void Ending::state(const Fields& fields) {
  fields("ended_at", ended_at_);
  fields("latest", latest_);
  fields("latest_points", latest_points_);
  fields("earlier_calls", earlier_calls_);
  fields("earlier_failures", earlier_failures_);
  fields("earlier_points", earlier_points_);
  kept_.state(fields);
  if (fields.is_loading() && counts_earlier_) evaluator_->replay(latest_);
}

}  // namespace kbo
