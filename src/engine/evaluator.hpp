#pragma once

#include <cstdint>
#include <deque>
#include <span>
#include <unordered_map>
#include <utility>
#include <vector>

#include "engine/budget.hpp"
#include "engine/cache.hpp"
#include "engine/pending_batch.hpp"
#include "engine/scorer.hpp"
#include "engine/setup.hpp"
#include "engine/tally.hpp"

namespace kbo {

class Inline;

/// The one gate to the objective, with the one queue. It decodes a batch, answers what it can from
/// the cache, hands the rest to an executor, and scores and counts batches in the order of asking.
class Evaluator {
 public:
  /// `problem` and `executor` must outlive it. `settings.simd` is resolved.
  Evaluator(const Problem& problem, const Settings& settings, Executor& executor,
            bool remembers_points);

  [[nodiscard]] const Scorer& scorer() const { return scorer_; }
  [[nodiscard]] EvaluationCache& cache() { return cache_; }
  [[nodiscard]] const EvaluationCache& cache() const { return cache_; }
  [[nodiscard]] std::size_t dim() const { return dim_; }
  /// The outputs that the cache and the ledger hold.
  [[nodiscard]] std::size_t kept_outputs() const { return kept_outputs_; }

  /// Whether the cache also keeps the results that it does not remember by point, for a replay.
  void keep_calls(bool keeps) { keeps_calls_ = keeps; }
  /// Enters a call from before a resume. Returns false if the cache had it already.
  bool add_earlier_call(Key key, std::span<const double> point, std::span<const double> outputs);
  /// Batches up to this key look for their results in the cache.
  void expect_replay_until(Key key) { last_replayed_ = std::max(last_replayed_, key); }
  [[nodiscard]] bool expects_replay(Key key) const { return key <= last_replayed_; }

  /// Evaluations are cut once so many have been submitted in all, or so many new calls.
  void limit_evaluations(std::int64_t limit) { evaluation_limit_ = limit; }
  void limit_calls(std::int64_t calls) { calls_left_ = calls; }
  [[nodiscard]] std::int64_t submitted() const { return submitted_; }
  [[nodiscard]] std::int64_t evaluations_left() const {
    return std::max<std::int64_t>(evaluation_limit_ - submitted_, 0);
  }
  /// Starts a new count of the submitted evaluations. No batch may be out.
  void count_from(std::int64_t evaluations) {
    submitted_ = evaluations;
    has_cut_ = false;
  }

  /// The fast path for a swarm's cell: evaluates and counts it, if nothing needs to be kept of it.
  bool try_at_once(const Block& points, double* energies, Key first, bool is_shared);

  BatchRef new_batch();
  /// Decodes the points, and lays out the results. `energies` may be null.
  void prepare(PendingBatch& batch, const Block& points, const CoordinateMap& map,
               double* energies = nullptr);
  /// Queues a prepared batch under keys from `first`.
  void submit(BatchRef reference, Key first);

  [[nodiscard]] std::size_t batches_out() const { return queue_.size(); }
  [[nodiscard]] bool oldest_is_ready() const { return queue_.front()->work.unfinished == 0; }
  [[nodiscard]] bool oldest_is_cut() const { return queue_.front()->is_cut; }
  /// For --order arrival: the batch that became ready first now counts as the oldest. But if some
  /// batch had its quorum before that, it returns that one, and leaves the queue as it is.
  PendingBatch* favour_first_to_arrive();
  /// Scores a copy of the points that make up a batch's quorum, and marks the others as late.
  Results score_quorum(PendingBatch& batch, const CoordinateMap& map);
  /// When a call from before a resume ended, so that a replay has the same order of arrival.
  void note_arrival(Key key, double time) { arrivals_[key] = time; }
  /// Scores and counts the oldest batch, as far as it is ready.
  BatchRef take_oldest();

  /// Scores and remembers a prepared batch whose outputs came from elsewhere. It is not counted.
  void take_known(PendingBatch& batch);

  /// What has been taken since the last restart, and the point behind its best score.
  [[nodiscard]] Tally& tally() { return tally_; }
  [[nodiscard]] const Tally& tally() const { return tally_; }
  [[nodiscard]] Incumbent& tally_best() { return tally_best_; }
  [[nodiscard]] const Incumbent& tally_best() const { return tally_best_; }
  /// Only scores better than `best` are candidates from now on.
  void restart_tally(const Score& best, int rank) { tally_ = {.best = best, .best_rank = rank}; }

 private:
  /// The number of a reply, and for a call from before a resume 0 and the time at which it ended.
  using Arrival = std::pair<std::int64_t, double>;

  // evaluator_arrival.cpp
  [[nodiscard]] std::vector<Arrival> arrivals_of(const PendingBatch& batch) const;
  [[nodiscard]] bool needs_older_batch(std::size_t place) const;

  // evaluator.cpp
  bool charge(bool is_new_call);
  ResultSource choose_source(PendingBatch& batch, std::size_t lane);
  void pack_called(PendingBatch& batch) const;
  void gather_outputs(PendingBatch& batch);
  void score(PendingBatch& batch) const;
  void count(const PendingBatch& batch);
  void note_best(const Block& values, const Block& outputs, std::size_t lane, const Score& score,
                 Key key);
  EvaluationCache::Hash hash_of(const Block& values, std::size_t lane);

  const Problem* problem_;
  Scorer scorer_;
  Executor* executor_;
  std::size_t dim_;
  std::size_t kept_outputs_;
  bool may_crash_;

  EvaluationCache cache_;
  bool keeps_calls_ = false;
  Key last_replayed_ = -1;

  std::int64_t submitted_ = 0;
  std::int64_t evaluation_limit_ = Budget::kUnlimited;
  std::int64_t calls_left_ = Budget::kUnlimited;
  bool has_cut_ = false;

  Tally tally_;
  Incumbent tally_best_;
  std::vector<double> point_;

  std::deque<PendingBatch> batches_;
  std::vector<PendingBatch*> spare_;
  std::deque<BatchRef> queue_;
  std::unordered_map<Key, double> arrivals_;
};

}  // namespace kbo
