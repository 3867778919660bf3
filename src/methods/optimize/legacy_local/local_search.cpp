#include "methods/optimize/legacy_local/local_search.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "methods/optimize/legacy_local/least_squares.hpp"
#include "methods/optimize/legacy_local/sqp.hpp"

namespace kbo::models {
namespace {

/// Beyond these the algebra of a step, or the memory of the slopes, is out of proportion.
constexpr std::size_t kMostCoordinates = 300;
constexpr std::size_t kMostSlopes = std::size_t{1} << 22;

constexpr std::int64_t kBlocksForCheck = 2;
/// As a share of the best decrease.
constexpr double kNearlyTheBest = 0.5;

}  // namespace

void LocalSearch::start(ConstRow point, Score score, ConstRow scales, double first_step) {
  const Vector given = area_.enter(point, scales);
  const Matrix axes = Matrix::diagonal(area_.scales());
  Vector step(area_.dim());
  area_.repair(given, axes, step);
  Vector x = area_.moved(given, combine(axes, step));

  best_point_ = area_.whole(x);
  best_score_ = std::ranges::equal(best_point_, point) ? score : Score{};
  evaluations_ = 0;
  first_step_ = first_step;
  level_ = kInfinity;
  gained_ = 0.0;
  phase_ = Phase::start;
  foreseen_ = 0;
  known_ = {};
  blocks_ = 0;
  blocks_for_check_ = kBlocksForCheck;
  asked_.clear();
  if (!area_.allows(x)) return;
  if (best_score_.has_value() && area_.task().goal.constraints() == 0 && !wants_residuals()) {
    known_ = {x, {score.energy}};
  } else {
    asked_.append(x);
  }
  asked_.append(Precision::probe(area_, x));
}

Matrix LocalSearch::check_precision(const Sample& centre) {
  phase_ = Phase::probe;
  known_ = centre;
  Matrix points;
  points.append(Precision::probe(area_, centre.x));
  return points;
}

Matrix LocalSearch::check_cliff(const Sample& centre, const Sample& blocked) {
  if (++blocks_ < blocks_for_check_) return resume();
  blocks_ = 0;
  blocks_for_check_ *= 2;
  Matrix points = cliff_.begin(area_, centre, blocked);
  if (points.rows() == 0) return resume();
  phase_ = Phase::cliff;
  return points;
}

Matrix LocalSearch::take(std::span<Sample> samples) {
  const Phase phase = std::exchange(phase_, Phase::method);
  if (phase == Phase::method) return advance(samples);
  if (phase == Phase::cliff) {
    Matrix points = cliff_.take(area_, samples);
    if (cliff_.was_found()) blocks_for_check_ = kBlocksForCheck;
    if (points.rows() == 0) return resume();
    phase_ = Phase::cliff;
    return points;
  }
  Sample centre = samples.size() == 1 ? std::exchange(known_, {}) : std::move(samples.front());
  // A start may fail where its surroundings do not, as in a division by 0.
  if (centre.has_failed()) centre = std::exchange(samples.back(), {});
  if (centre.has_failed()) return {};
  precision_.compare(area_.task().goal, centre, samples.back(), phase == Phase::start);
  return phase == Phase::start ? begin(std::move(centre), first_step_) : resume();
}

bool LocalSearch::are_differences_cheap() const { return area_.task().workers > area_.dim(); }

bool LocalSearch::prefers_first(double level, ConstRow merits) const {
  if (!are_differences_cheap() || !(merits[0] < level)) return false;
  return level - merits[0] >= kNearlyTheBest * (level - std::ranges::min(merits));
}

std::size_t LocalSearch::trials_at_once() const {
  return std::min(area_.task().workers, kMostTrials);
}

void LocalSearch::note_step(double level, double gain) {
  level_ = level;
  gained_ += gain;
}

void LocalSearch::write_points(const Block& points) const {
  for (std::size_t lane = 0; lane < asked(); ++lane) {
    points.write_point(lane, area_.whole(asked_[lane]).data());
  }
}

void LocalSearch::tell(const PointBatch& batch) {
  const Block& others = wants_residuals() ? batch.residuals : batch.constraints;
  const GoalShape& goal = area_.task().goal;
  const std::size_t count = wants_residuals() ? goal.residuals : goal.constraints();
  std::vector<Sample> samples(asked());
  for (std::size_t lane = 0; lane < samples.size(); ++lane) {
    Sample& sample = samples[lane];
    sample.x.assign(asked_[lane].begin(), asked_[lane].end());
    const Score score = batch.score(lane);
    if (score < best_score_) {
      best_score_ = score;
      best_point_ = area_.whole(sample.x);
    }
    if (!score.has_value()) continue;
    sample.rows.resize(1 + count);
    sample.rows[0] = score.energy;
    for (std::size_t j = 0; j < count; ++j) sample.rows[1 + j] = others.row(j)[lane];
    if (!is_finite(sample.rows)) sample.rows.clear();
  }
  if (phase_ != Phase::cliff) evaluations_ += static_cast<std::int64_t>(samples.size());

  const std::span<Sample> foreseen = std::span(samples).last(std::exchange(foreseen_, 0));
  asked_ = take(std::span(samples).first(samples.size() - foreseen.size()));
  bool were_right = !is_over() && foreseen.size() == asked();
  for (std::size_t i = 0; were_right && i < asked(); ++i) {
    were_right = std::ranges::equal(foreseen[i].x, asked_[i]);
  }
  if (were_right) asked_ = take(foreseen);
  if (is_over() || phase_ != Phase::method || !are_differences_cheap()) return;
  const Matrix ahead = foresee(asked_[0]);
  for (; foreseen_ < ahead.rows(); ++foreseen_) asked_.append(ahead[foreseen_]);
}

void LocalSearch::state(const Fields& fields) {
  fields("area", area_);
  fields("asked", asked_);
  fields("foreseen", foreseen_);
  fields("phase", phase_);
  fields("known", known_);
  fields("precision", precision_);
  fields("cliff", cliff_);
  fields("blocks", blocks_);
  fields("blocks_for_check", blocks_for_check_);
  fields("best_point", best_point_);
  fields("best_energy", best_score_.energy);
  fields("best_violation", best_score_.violation);
  fields("evaluations", evaluations_);
  fields("first_step", first_step_);
  fields("level", level_);
  fields("gained", gained_);
  method_state(fields);
}

bool suits(const Box& walls, std::span<const Coordinate> kinds, const GoalShape& goal) {
  std::size_t dim = 0;
  for (std::size_t k = 0; k < walls.dim() && dim <= kMostCoordinates; ++k) {
    dim += is_free(walls, kinds, k) ? 1 : 0;
  }
  return dim > 0 && dim <= kMostCoordinates && dim * goal.constraints() <= kMostSlopes;
}

std::unique_ptr<LocalSearch> make_local_search(Task task) {
  const std::size_t dim = task.free_coordinates().size();
  const GoalShape goal = task.goal;
  if (goal.residuals > 0 && goal.constraints() == 0 && dim * goal.residuals <= kMostSlopes) {
    return std::make_unique<LeastSquares>(std::move(task));
  }
  return std::make_unique<Sqp>(std::move(task));
}

}  // namespace kbo::models
