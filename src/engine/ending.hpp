#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "engine/epilogue.hpp"
#include "engine/evaluator.hpp"

namespace kbo {

/// Sets the outcome's best value, point, outputs and violation.
void set_best(Outcome& outcome, const Finding& best, const Scorer& scorer);

/// Carries out a run's epilogues, and keeps their account over all the times that the run has
/// ended. Their calls of a user's code stay counted when the run goes on. Those of a built-in
/// function or a formula do not, so that a raised limit gives the figures of a run that had it from
/// the start. Either way the best point that they found is kept.
class Ending {
 public:
  /// All three must outlive it.
  Ending(const Problem& problem, const Settings& settings, Evaluator& evaluator);

  /// The part of a budget that is not the search's.
  [[nodiscard]] std::int64_t reserve(std::int64_t budget) const;
  [[nodiscard]] std::int64_t wanted(std::int64_t budget) const;

  /// `outcome` and `best` are the search's.
  void begin(const Setup& setup, const Search& search, Outcome outcome, Finding best,
             std::vector<double> recommendation);
  enum class Status { waits_for_executor, has_searched, done };
  /// Returns after each batch of an epilogue that is a search. With `is_cut_short` it takes what
  /// there is.
  Status advance(bool is_cut_short);
  /// After `has_searched`: goes on to the next epilogue.
  void end_search() { ++current_; }

  /// `outcome` with what the epilogues have added so far, in this ending and earlier ones.
  [[nodiscard]] Outcome added_to(Outcome outcome, const Finding& best) const;
  /// Once advance() is done.
  [[nodiscard]] Outcome result(StopReason reason) const;
  [[nodiscard]] Outcome so_far() const { return added_to(outcome_, best_); }
  [[nodiscard]] const Finding& best() const { return best_; }

  void state(const Fields& fields);

 private:
  [[nodiscard]] std::int64_t failures_of_latest() const;
  [[nodiscard]] std::int64_t allowance() const;
  bool submit(const std::vector<std::vector<double>>& points);
  std::vector<Evaluation> receive();

  const Settings* settings_;
  Evaluator* evaluator_;
  bool counts_earlier_;
  std::size_t named_outputs_;
  std::vector<std::unique_ptr<Epilogue>> epilogues_;

  /// The search's evaluations at the latest ending, and the calls made there.
  std::int64_t ended_at_ = -1;
  Records latest_;
  std::int64_t latest_points_ = 0;
  std::int64_t earlier_calls_ = 0;
  std::int64_t earlier_failures_ = 0;
  std::int64_t earlier_points_ = 0;
  Finding kept_;

  Outcome outcome_;
  Finding best_;
  std::vector<double> recommendation_;
  std::size_t current_ = 0;
  std::int64_t points_ = 0;
  std::int64_t calls_ = 0;
  BlockBuffer block_;
  AlignedVector<double> energies_;
};

}  // namespace kbo
