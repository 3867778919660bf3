#pragma once

#include <cstdint>
#include <deque>
#include <limits>
#include <memory>
#include <optional>
#include <vector>

#include "engine/executors/executor.hpp"
#include "engine/memo.hpp"
#include "engine/point_batch.hpp"
#include "engine/records.hpp"
#include "engine/scorer.hpp"
#include "engine/tally.hpp"

namespace kbo {

class Spread;
struct Problem;

/// Where a point's outputs come from.
enum class Source : std::uint8_t {
  called,
  /// A call before the resume. It counts.
  replayed,
  /// The same point under an earlier key. It costs nothing.
  remembered,
  /// A free inequality keeps it from the objective.
  screened,
  /// It lies beyond the budget, or its evaluation was abandoned.
  cut,
};

/// A batch between its ask() and its tell().
struct Passage {
  [[nodiscard]] Source source(std::size_t lane) const {
    return sources.empty() ? Source::called : sources[lane];
  }
  [[nodiscard]] bool is_counted(std::size_t lane) const { return source(lane) <= Source::replayed; }

  PointBatch batch{};
  /// Its points as legal values.
  Block values{};
  Block outputs{};
  /// By lane; empty if all are called.
  std::vector<Source> sources{};
  /// Some point has no outputs, so it cannot be told.
  bool is_cut = false;

 private:
  friend class Evaluator;
  static constexpr std::size_t kNoSlot = std::numeric_limits<std::size_t>::max();

  Work work_{};
  double* violations_ = nullptr;
  /// By lane, its place in the memo.
  std::vector<std::size_t> slots_{};
  std::size_t memo_size_ = 0;
  std::vector<Key> called_keys_{};
  AlignedVector<double> numbers_{};
  AlignedVector<double> called_numbers_{};
};

/// The one gate to the objective. It decodes a batch, keeps back what need not or must not be
/// evaluated, hands the rest to an executor, and scores and counts batches in the order of asking.
class Evaluator {
 public:
  /// `problem` and `executor` must outlive it, and `spread` is the executor if that is one.
  /// `settings.simd` is resolved. With `is_shared`, all ranks submit the same batches.
  Evaluator(const Problem& problem, const Settings& settings, Executor& executor, Spread* spread,
            bool is_shared, bool remembers);

  [[nodiscard]] const Scorer& scorer() const { return scorer_; }
  /// Records of this problem, with none in them.
  [[nodiscard]] Records no_records() const { return {dim_, kept_outputs_}; }

  /// Takes outputs from here, where it finds a point under its key.
  void replay(Records records);
  [[nodiscard]] const Records& replayed() const { return replay_; }
  void end_replay() { replay_ = no_records(); }
  /// How many more evaluations it may count.
  void allow(std::int64_t evaluations) { allowance_ = evaluations; }

  /// The fast path: evaluates and counts the batch, if nothing needs to be kept of it.
  bool try_at_once(const PointBatch& batch, Count& count);

  void submit(const PointBatch& batch) { submit(batch, false); }
  /// For legal values that all ranks submit, outside the search and its allowance.
  void submit_legal(const PointBatch& batch) { submit(batch, true); }

  [[nodiscard]] std::size_t batches_out() const { return queue_.size(); }
  [[nodiscard]] bool oldest_is_ready() const { return queue_.front()->work_.unfinished == 0; }
  [[nodiscard]] bool oldest_is_cut() const { return queue_.front()->is_cut; }

  /// Scores and counts the oldest batch, as far as it is ready. It is valid until the next submit.
  const Passage& take_oldest(Count& count);

  /// The batches taken so far have been told, and their step has ended.
  void commit() {
    if (memo_) memo_->commit(told_slots_);
  }
  /// How many different points those had, if it remembers them.
  [[nodiscard]] std::size_t distinct_points() const { return memo_ ? memo_->committed() : 0; }

  /// Before any submit: scores evaluations that were made elsewhere, and remembers them. `batch`
  /// has the same points in the search's coordinates.
  const Passage& remember(const PointBatch& batch, const Records& known, Count& count);

  void state(const Fields& fields);

 private:
  Passage& open(const PointBatch& batch, bool is_legal);
  void submit(const PointBatch& batch, bool is_legal);
  void choose_sources(Passage& passage, bool is_legal);
  void pack_called(Passage& passage) const;
  void gather_outputs(Passage& passage);
  void add_to(Count& count, const Passage& passage) const;
  void note_best(Count& count, const Block& values, const Block& outputs, std::size_t lane,
                 const Score& score, Key key) const;

  const Problem* problem_;
  Scorer scorer_;
  Executor* executor_;
  Spread* spread_;
  std::size_t dim_;
  /// The outputs that records and the memo hold.
  std::size_t kept_outputs_;
  bool is_shared_;

  std::optional<Memo> memo_;
  std::size_t told_slots_ = 0;
  Records replay_;
  Key last_replayed_ = -1;
  std::int64_t allowance_ = std::numeric_limits<std::int64_t>::max();
  bool has_cut_ = false;

  std::deque<std::unique_ptr<Passage>> queue_;
  std::vector<std::unique_ptr<Passage>> spare_;
};

}  // namespace kbo
