#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "methods/compose/scheduler.hpp"
#include "methods/compose/stall_rule.hpp"
#include "methods/optimize/minima/archive.hpp"
#include "methods/optimize/minima/start_points.hpp"

namespace kbo::minima {

/// The search for the `settings.minima` best distinct minima, which docs/minima.md describes. It is
/// a multistart: each start is a child that takes a single step. `auto` is one more child, so that
/// the best minimum is not missed where only a large population or a scan finds it.
///
/// Each start generator has an account. So has `auto`, and so have the starts from given points:
/// the guess, known points, and a best point that another child came upon.
class MinimaSearch : public Scheduler {
 public:
  explicit MinimaSearch(Context& context);

  void state(const Fields& fields) override;
  void report(Outcome& outcome) const override;
  /// The points become starts, which it evaluates for itself.
  void learn(const Results& known) override;
  [[nodiscard]] std::optional<StopReason> reason_to_stop() const override;
  [[nodiscard]] bool has_diverged() const override { return stall_.has_diverged(); }

 protected:
  [[nodiscard]] bool has_room() const override;
  /// Adds a point to start from. The score only ranks it among the others.
  void add_given_point(ScoredPoint point);

 private:
  [[nodiscard]] double share(std::size_t account) const override;
  [[nodiscard]] bool takes_turns() const override { return true; }
  Child* start_out_of_turn() override;
  std::unique_ptr<Algorithm> make(Child& child) override;
  void note_result(Child& child) override;
  void note_end(Child& child) override;

  [[nodiscard]] bool is_busy(std::size_t account) const;
  [[nodiscard]] bool should_refine_best_point() const;
  StartPlan plan_from_given_point(const Child& child);

  Metric metric_;
  Archive archive_;
  StallRule stall_;
  /// Those that no start has taken yet, the best last.
  std::vector<ScoredPoint> given_points_;
  /// The account that led to the best point.
  std::size_t best_account_;
  /// The score of the latest best point that got a start of its own.
  Score refined_best_;
  std::int64_t gains_noted_ = 0;
};

}  // namespace kbo::minima
