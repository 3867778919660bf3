#pragma once

#include <cstdint>
#include <memory>
#include <span>

#include "methods/kinetic/point_batch.hpp"
#include "methods/optimize/legacy_local/area.hpp"
#include "methods/optimize/legacy_local/cliff.hpp"
#include "methods/optimize/legacy_local/precision.hpp"
#include "methods/optimize/legacy_local/sample.hpp"
#include "problem/score.hpp"
#include "storage/fields.hpp"

namespace kbo::models {

/// A descent from one point on models of the value, the residuals or the constraints. It moves the
/// continuous coordinates and holds the others, and draws no random numbers.
///
///   const auto search = make_local_search({.walls = walls, .goal = goal});
///   search->start(point, score, scales, 1.0);
///   while (!search->is_over()) {
///     BlockBuffer points(dim, search->asked());
///     search->write_points(points.view());
///     search->tell(evaluated(points, search->wants_residuals()));
///   }
///
/// It may be started again at any time.
class LocalSearch {
 public:
  explicit LocalSearch(Task task) : area_(std::move(task)) {}
  virtual ~LocalSearch() = default;
  LocalSearch(const LocalSearch&) = delete;
  LocalSearch& operator=(const LocalSearch&) = delete;

  /// `scales` are lengths over which each coordinate matters, and the first step is `first_step`
  /// times as long. The point is evaluated first, unless `score` has a value and that is all that
  /// the search uses.
  void start(ConstRow point, Score score, ConstRow scales, double first_step);

  void stop() { asked_.clear(); }

  [[nodiscard]] bool is_over() const { return asked() == 0; }
  /// The number of points that it waits for.
  [[nodiscard]] std::size_t asked() const { return asked_.rows(); }
  /// Writes them to the first lanes.
  void write_points(const Block& points) const;
  [[nodiscard]] virtual bool wants_residuals() const { return false; }
  /// Takes them from the first lanes.
  void tell(const PointBatch& batch);

  /// Since the start.
  [[nodiscard]] const Vector& best_point() const { return best_point_; }
  [[nodiscard]] Score best_score() const { return best_score_; }
  /// Without those that looked for cliffs, which gain nothing by themselves.
  [[nodiscard]] std::int64_t evaluations() const { return evaluations_; }
  /// The energy, with any penalties, where it stands; and by how much its steps have lowered that.
  [[nodiscard]] double level() const { return level_; }
  [[nodiscard]] double gained() const { return gained_; }

  /// The coordinates that have next to no effect where it stands.
  [[nodiscard]] virtual std::vector<std::size_t> idle_coordinates() const { return {}; }

  void state(const Fields& fields);

 protected:
  /// The most steps of different lengths that are tried at once.
  static constexpr std::size_t kMostTrials = 8;

  [[nodiscard]] const Area& area() const { return area_; }
  [[nodiscard]] std::size_t trials_at_once() const;
  [[nodiscard]] bool are_differences_cheap() const;
  /// Whether the first of some trials, whose differences may be at hand, is nearly the best.
  [[nodiscard]] bool prefers_first(double level, ConstRow merits) const;
  void note_step(double level, double gain);
  [[nodiscard]] const Precision& precision() const { return precision_; }
  void review_precision(const Matrix& slopes) { precision_.review(slopes); }

  // All these return the next points, and none at the end.

  // Two detours, which end in resume().
  Matrix check_precision(const Sample& centre);
  /// For a trial that failed or jumped. It is made only if this has happened often enough.
  Matrix check_cliff(const Sample& centre, const Sample& blocked);

  virtual Matrix begin(Sample start, double first_step) = 0;
  virtual Matrix advance(std::span<Sample> samples) = 0;
  virtual Matrix resume() = 0;
  /// If x is a trial: the differences that it would ask for there. Spare workers take them at once.
  [[nodiscard]] virtual Matrix foresee(ConstRow /*x*/) const { return {}; }
  virtual void method_state(const Fields& fields) = 0;

 private:
  enum class Phase : std::uint8_t { start, method, probe, cliff };

  Matrix take(std::span<Sample> samples);

  Area area_;
  Matrix asked_;
  /// So many of the last points that it asked for are foreseen.
  std::size_t foreseen_ = 0;
  Phase phase_ = Phase::start;
  /// The point that a probe is compared with, if it has been evaluated.
  Sample known_;
  Precision precision_;
  Cliff cliff_;
  /// The blocked trials since the last check for a cliff, and how many the next one waits for.
  std::int64_t blocks_ = 0;
  std::int64_t blocks_for_check_ = 0;
  Vector best_point_;
  Score best_score_;
  std::int64_t evaluations_ = 0;
  double first_step_ = 1.0;
  double level_ = kInfinity;
  double gained_ = 0.0;
};

/// Whether some coordinate is free, and the dense models would not be too large.
bool suits(const Box& walls, std::span<const Coordinate> kinds, const GoalShape& goal);

/// Levenberg-Marquardt for residuals without constraints, and otherwise quasi-Newton steps, which
/// with constraints are SQP. The task must suit.
std::unique_ptr<LocalSearch> make_local_search(Task task);

}  // namespace kbo::models
