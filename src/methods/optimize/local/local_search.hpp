#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "engine/context.hpp"
#include "methods/optimize/local/feasible_region.hpp"
#include "methods/optimize/local/finite_differences.hpp"
#include "methods/optimize/local/noise_probe.hpp"
#include "methods/optimize/local/sample.hpp"

namespace kbo {

/// A descent from one point on models of the value, the residuals or the constraints. It moves the
/// continuous coordinates and holds the others, and draws no random numbers.
///
///     const auto search = make_local_search(local_problem(setup));
///     search->start(point, score, scales, 1.0);
///     while (!search->is_over()) co_await search->step(c);
///
/// It may be started again, or saved, between any two steps.
class LocalSearch {
 public:
  virtual ~LocalSearch() = default;
  LocalSearch(const LocalSearch&) = delete;
  LocalSearch& operator=(const LocalSearch&) = delete;

  /// `scales` are lengths over which each coordinate matters, and the first step is `first_step`
  /// times as long. The point is evaluated first, unless `score` has a value and that is all that
  /// the search uses.
  void start(ConstRow point, Score score, ConstRow scales, double first_step);
  /// One iteration. Returns false when the search has ended.
  Task<bool> step(Context& c);
  void stop() { is_over_ = true; }

  [[nodiscard]] bool is_over() const { return is_over_; }
  /// Whether it ended at a local minimum, as far as the model's noise lets one tell. A search may
  /// also end because it is stuck.
  [[nodiscard]] bool has_converged() const { return has_converged_; }
  [[nodiscard]] bool wants_residuals() const { return need_ == Need::residuals; }

  /// Since the start.
  [[nodiscard]] const Vector& best_point() const { return best_point_; }
  [[nodiscard]] Score best_score() const { return best_score_; }
  /// Without those that looked for hidden bounds, which gain nothing by themselves.
  [[nodiscard]] std::int64_t evaluations() const { return evaluations_; }
  /// The value, with any penalties, where it stands; and by how much its steps have lowered that.
  [[nodiscard]] double level() const { return level_; }
  [[nodiscard]] double gained() const { return gained_; }

  /// The coordinates that have next to no effect where it stands.
  [[nodiscard]] virtual std::vector<std::size_t> idle_coordinates() const { return {}; }

  virtual void state(const Fields& fields);

 protected:
  LocalSearch(LocalProblem problem, Need need);

  /// Forgets the previous search. The centre is the new start.
  virtual void reset(double first_step) = 0;
  /// The points that the first iteration will probably ask for, to be evaluated with the start.
  [[nodiscard]] virtual Matrix opening_points() const { return {}; }
  /// Returns whether there are more iterations.
  virtual Task<bool> iterate(Context& c) = 0;

  [[nodiscard]] const FeasibleRegion& region() const { return region_; }
  /// Where the search stands.
  [[nodiscard]] const Sample& centre() const { return centre_; }
  /// In the first iteration: a point that all but coincides with the start.
  [[nodiscard]] const Sample& probe() const { return probe_; }
  void move_to(Sample sample) { centre_ = std::move(sample); }
  void note_gain(double level, double gain);
  /// For the last iteration, if the centre is a minimum.
  void note_convergence() { has_converged_ = true; }
  /// Of a value and its constraints. A search on residuals measures their noise itself.
  [[nodiscard]] double relative_noise() const { return noise_.relative_noise(); }

  /// The outputs' slopes at the centre. See FiniteDifferences::slopes().
  Task<Matrix> measure_slopes(Context& c, FiniteDifferences& differences, double curvature);
  /// Evaluates a point in each row. `speculative` points go to spare workers in the same batch, and
  /// cost no wait if the search asks for a run of them in this iteration, or first in the next.
  Task<std::vector<Sample>> evaluate(Context& c, const Matrix& points, const Matrix& speculative);
  Task<std::vector<Sample>> evaluate(Context& c, const Matrix& points);
  /// Estimates the outputs' noise again, at the centre.
  Task<> probe_noise(Context& c);
  /// For a trial that failed or jumped. If that has happened often enough, looks for a hidden
  /// bound.
  Task<> check_for_hidden_bound(Context& c, const Sample& blocked);

  /// Whether there are workers for a trial and all the differences at that trial.
  [[nodiscard]] bool can_speculate() const { return region_.problem().workers > region_.dim(); }
  /// Whether the first of some trials, whose differences are then at hand, is nearly the best.
  [[nodiscard]] bool prefers_first(double level, ConstRow merits) const;

 private:
  Task<bool> evaluate_start(Context& c);
  [[nodiscard]] Sample take_sample(ConstRow x, const Results& results, std::size_t lane) const;
  void speculated_state(const Fields& fields);

  FeasibleRegion region_;
  Need need_;
  bool is_over_ = true;
  bool has_converged_ = false;
  bool has_begun_ = false;
  double first_step_ = 1.0;
  Sample centre_;
  Sample probe_;
  NoiseProbe noise_;
  /// The speculative points of the latest iteration that evaluated any points, and whether that
  /// iteration is over.
  std::vector<Sample> speculated_;
  bool is_speculation_old_ = true;
  /// The blocked trials since the last look for a hidden bound, and how many the next waits for.
  std::int64_t blocks_ = 0;
  std::int64_t blocks_to_wait_ = 0;

  Vector best_point_;
  Score best_score_;
  std::int64_t evaluations_ = 0;
  double level_ = kInfinity;
  double gained_ = 0.0;
};

LocalProblem local_problem(const Setup& setup);

/// Lengths over which each coordinate may matter near a point: a share of the box, or with
/// `by_size` the point's own size, on a side that has one sign.
Vector scales_at(const Domain& domain, ConstRow point, bool by_size);

/// Whether some coordinate is free, and the dense models would not be too large.
bool suits(const Box& walls, std::span<const Coordinate> kinds, const GoalShape& goal);

/// Levenberg-Marquardt for residuals without constraints, and otherwise SQP, which without
/// constraints is BFGS. The problem must suit.
std::unique_ptr<LocalSearch> make_local_search(LocalProblem problem);

}  // namespace kbo
