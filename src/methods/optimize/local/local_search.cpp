#include "methods/optimize/local/local_search.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "methods/optimize/local/hidden_bound.hpp"
#include "methods/optimize/local/levenberg_marquardt.hpp"
#include "methods/optimize/local/sqp.hpp"
#include "methods/optimize/starts.hpp"

namespace kbo {
namespace {

/// Beyond these the algebra of a step, or the memory of the slopes, is out of proportion.
constexpr std::size_t kMostCoordinates = 300;
constexpr std::size_t kMostCoordinatesOfFit = 1000;
constexpr std::size_t kMostSlopes = std::size_t{1} << 22;

bool suits_gauss_newton(std::size_t dim, const GoalShape& goal) {
  return goal.residuals > 0 && goal.constraints() == 0 && dim <= kMostCoordinatesOfFit &&
         dim * goal.residuals <= kMostSlopes;
}

/// A difference that fails or changes nothing is taken once more.
constexpr int kDifferenceRounds = 2;
/// The wait for a look at hidden bounds begins at so many blocked trials, and doubles with each
/// look that finds none.
constexpr std::int64_t kFirstBlocksToWait = 2;
/// A trial is nearly the best if it has this share of the best decrease.
constexpr double kNearlyTheBest = 0.5;

/// The run of samples that are at these points, or nothing.
std::span<const Sample> samples_at(const Matrix& points, std::span<const Sample> samples) {
  for (; samples.size() >= points.rows(); samples = samples.subspan(1)) {
    std::size_t i = 0;
    while (i < points.rows() && std::ranges::equal(samples[i].x, points[i])) ++i;
    if (i == points.rows()) return samples.first(i);
  }
  return {};
}

}  // namespace

LocalSearch::LocalSearch(LocalProblem problem, Need need)
    : region_(std::move(problem)), need_(need) {}

void LocalSearch::start(ConstRow point, Score score, ConstRow scales, double first_step) {
  const Vector given = region_.enter(point, scales);
  const Matrix axes = Matrix::diagonal(region_.scales());
  Vector repair(region_.dim());
  region_.repair(given, axes, repair);
  centre_ = {region_.moved(given, combine(axes, repair))};

  best_point_ = region_.whole(centre_.x);
  best_score_ = std::ranges::equal(best_point_, point) ? score : Score{};
  if (best_score_.has_value() && region_.problem().goal.constraints() == 0 && !wants_residuals()) {
    centre_.value = score.energy;
    centre_.outputs = {score.energy};
  }
  is_over_ = !region_.allows(centre_.x);
  has_converged_ = false;
  has_begun_ = false;
  first_step_ = first_step;
  speculated_.clear();
  blocks_ = 0;
  blocks_to_wait_ = kFirstBlocksToWait;
  evaluations_ = 0;
  level_ = kInfinity;
  gained_ = 0.0;
}

Task<bool> LocalSearch::step(Context& c) {
  if (is_over_) co_return false;
  is_speculation_old_ = true;
  Task<bool> goes_on = std::exchange(has_begun_, true) ? iterate(c) : evaluate_start(c);
  const bool has_more = co_await goes_on;
  is_over_ = !has_more;
  co_return has_more;
}

/// The start and the noise probe share a batch. False if both fail.
Task<bool> LocalSearch::evaluate_start(Context& c) {
  const bool is_known = !centre_.has_failed();
  Matrix points;
  if (!is_known) points.append(centre_.x);
  points.append(NoiseProbe::point_beside(region_, centre_.x));
  reset(first_step_);
  Matrix speculative = opening_points();
  if (points.rows() + speculative.rows() > region_.problem().workers) speculative.clear();
  std::vector<Sample> samples = co_await evaluate(c, points, speculative);
  probe_ = std::move(samples.back());
  if (!is_known) centre_ = std::move(samples.front());
  // A start may fail where its surroundings do not, as in a division by 0.
  if (centre_.has_failed()) std::swap(centre_, probe_);
  if (!wants_residuals())
    noise_.compare(region_.problem().goal, centre_.outputs, probe_.outputs, true);
  co_return !centre_.has_failed();
}

Task<> LocalSearch::probe_noise(Context& c) {
  Matrix points;
  points.append(NoiseProbe::point_beside(region_, centre_.x));
  const std::vector<Sample> beside = co_await evaluate(c, points);
  noise_.compare(region_.problem().goal, centre_.outputs, beside[0].outputs, false);
}

Task<Matrix> LocalSearch::measure_slopes(Context& c, FiniteDifferences& differences,
                                         double curvature) {
  for (int count = 0; count < kDifferenceRounds; ++count) {
    const DifferenceRound round = differences.plan_missing();
    if (round.stencils.empty()) break;
    std::vector<Sample> samples = co_await evaluate(c, round.points);
    std::vector<Vector> outputs;
    outputs.reserve(samples.size());
    for (Sample& sample : samples) outputs.push_back(std::move(sample.outputs));
    differences.add_results(round, centre_.outputs, outputs);
  }
  Matrix slopes = differences.slopes(centre_.outputs.size(), curvature);
  noise_.review(slopes);
  co_return slopes;
}

Task<> LocalSearch::check_for_hidden_bound(Context& c, const Sample& blocked) {
  if (++blocks_ < blocks_to_wait_) co_return;
  const std::int64_t evaluations = evaluations_;
  const SampleFunction sample = [&](const Matrix& points) { return evaluate(c, points); };
  const bool was_found = co_await find_hidden_bound(sample, region_, centre_, blocked);
  evaluations_ = evaluations;
  blocks_ = 0;
  blocks_to_wait_ = was_found ? kFirstBlocksToWait : 2 * blocks_to_wait_;
}

Task<std::vector<Sample>> LocalSearch::evaluate(Context& c, const Matrix& points) {
  static const Matrix none;
  return evaluate(c, points, none);
}

Task<std::vector<Sample>> LocalSearch::evaluate(Context& c, const Matrix& points,
                                                const Matrix& speculative) {
  std::vector<Sample> samples;
  if (points.rows() == 0) co_return samples;
  if (const auto known = samples_at(points, speculated_); !known.empty()) {
    samples.assign(known.begin(), known.end());
    co_return samples;
  }
  if (std::exchange(is_speculation_old_, false)) speculated_.clear();

  Matrix batch = region_.whole(points);
  for (std::size_t i = 0; i < speculative.rows(); ++i) batch.append(region_.whole(speculative[i]));
  const Results results = co_await c.evaluate(batch, need_);
  evaluations_ += static_cast<std::int64_t>(batch.rows());
  if (const std::size_t best = results.best_lane(); results.score(best) < best_score_) {
    best_score_ = results.score(best);
    best_point_.assign(batch[best].begin(), batch[best].end());
  }

  samples.reserve(points.rows());
  for (std::size_t i = 0; i < points.rows(); ++i) {
    samples.push_back(take_sample(points[i], results, i));
  }
  for (std::size_t i = 0; i < speculative.rows(); ++i) {
    speculated_.push_back(take_sample(speculative[i], results, points.rows() + i));
  }
  co_return samples;
}

Sample LocalSearch::take_sample(ConstRow x, const Results& results, std::size_t lane) const {
  Sample sample{Vector(x.begin(), x.end())};
  const Score score = results.score(lane);
  if (!score.has_value()) return sample;
  Vector outputs(wants_residuals() ? results.residuals.dim : 1 + results.constraints.dim);
  if (wants_residuals()) {
    results.residuals.read_point(lane, outputs.data());
  } else {
    outputs[0] = score.energy;
    results.constraints.read_point(lane, outputs.data() + 1);
  }
  if (!std::isfinite(score.energy) || !is_finite(outputs)) return sample;
  sample.value = score.energy;
  sample.outputs = std::move(outputs);
  return sample;
}

bool LocalSearch::prefers_first(double level, ConstRow merits) const {
  if (!can_speculate() || !(merits[0] < level)) return false;
  return level - merits[0] >= kNearlyTheBest * (level - std::ranges::min(merits));
}

void LocalSearch::note_gain(double level, double gain) {
  level_ = level;
  gained_ += gain;
}

void LocalSearch::state(const Fields& fields) {
  fields("region", region_);
  fields("is_over", is_over_);
  fields("has_converged", has_converged_);
  fields("has_begun", has_begun_);
  fields("first_step", first_step_);
  fields("centre", centre_);
  fields("probe", probe_);
  fields("noise", noise_);
  speculated_state(fields.group("speculated"));
  fields("blocks", blocks_);
  fields("blocks_to_wait", blocks_to_wait_);
  fields("best_point", best_point_);
  fields("best_score", best_score_);
  fields("evaluations", evaluations_);
  fields("level", level_);
  fields("gained", gained_);
}

/// There may be hundreds of samples, so they are stored as tables and not as a group each.
void LocalSearch::speculated_state(const Fields& fields) {
  Matrix points;
  Vector values;
  Matrix outputs;
  for (const Sample& sample : speculated_) {
    points.append(sample.x);
    values.push_back(sample.value);
    if (!sample.has_failed()) outputs.append(sample.outputs);
  }
  fields("points", points);
  fields("values", values);
  fields("outputs", outputs);
  if (!fields.is_loading()) return;
  speculated_.assign(std::min(points.rows(), values.size()), Sample());
  for (std::size_t i = 0, next = 0; i < speculated_.size(); ++i) {
    speculated_[i].x.assign(points[i].begin(), points[i].end());
    if (values[i] == kInfinity || next == outputs.rows()) continue;
    speculated_[i].value = values[i];
    speculated_[i].outputs.assign(outputs[next].begin(), outputs[next].end());
    ++next;
  }
}

LocalProblem local_problem(const Setup& setup) {
  LocalProblem problem{setup.domain.walls,
                       setup.kinds,
                       setup.goal,
                       setup.screen,
                       static_cast<std::size_t>(setup.workers),
                       setup.settings.simd,
                       setup.spacing};
  if (!setup.settings.difference_step) return problem;
  // No number is within 1 of its own logarithm.
  const Vector& corner = setup.domain.box.upper;
  const Vector values = setup.map.values_of(corner);
  std::vector<bool> is_logarithm;
  for (std::size_t k = 0; k < corner.size(); ++k) {
    const double value = values[setup.map.free.empty() ? k : setup.map.free[k]];
    is_logarithm.push_back(std::abs(std::log(value) - corner[k]) < 0.5);
  }
  problem.given_step = [share = *setup.settings.difference_step, is_logarithm,
                        widths = setup.domain.half_width](std::size_t k, double x) {
    return is_logarithm[k] ? share : share * (x != 0.0 ? std::abs(x) : widths[k]);
  };
  return problem;
}

Vector scales_at(const Domain& domain, ConstRow point, bool by_size) {
  constexpr double kScalePerWidth = 0.25;
  constexpr double kLeastScalePerWidth = 1e-3;
  const Box& box = domain.box;
  Vector scales(box.dim());
  for (std::size_t k = 0; k < box.dim(); ++k) {
    // A point may have left a box that only stood for the size of the guess.
    const double width = std::max(box.upper[k], point[k]) - std::min(box.lower[k], point[k]);
    scales[k] = kScalePerWidth * width;
    if (by_size && has_one_sign(box, k) && point[k] != 0.0) {
      scales[k] = std::clamp(std::abs(point[k]), kLeastScalePerWidth * width, scales[k]);
    }
  }
  return scales;
}

bool suits(const Box& walls, std::span<const Coordinate> kinds, const GoalShape& goal) {
  std::size_t dim = 0;
  for (std::size_t k = 0; k < walls.dim() && dim <= kMostCoordinatesOfFit; ++k) {
    dim += is_free(walls, kinds, k) ? 1 : 0;
  }
  const bool suits_sqp = dim <= kMostCoordinates && dim * goal.constraints() <= kMostSlopes;
  return dim > 0 && (suits_sqp || suits_gauss_newton(dim, goal));
}

std::unique_ptr<LocalSearch> make_local_search(LocalProblem problem) {
  if (suits_gauss_newton(problem.free_coordinates().size(), problem.goal)) {
    return std::make_unique<LevenbergMarquardt>(std::move(problem));
  }
  return std::make_unique<Sqp>(std::move(problem));
}

}  // namespace kbo
