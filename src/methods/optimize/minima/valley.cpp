// The constants were not tuned. The curved and kinked valleys of tests/cli/test_minima.py check
// them.
#include "methods/optimize/minima/valley.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <optional>
#include <utility>

#include "methods/optimize/minima/local_descent.hpp"
#include "methods/optimize/population.hpp"

namespace kbo::minima {
namespace {

/// Golden-section search (Kiefer, "Sequential minimax search for a maximum", 1953) on the line from
/// `high` through `low`, and as far again. It ends when it has reached `floor`, or cannot. It needs
/// no derivatives, so it reaches a floor that is a kink or a constraint.
Task<ScoredPoint> golden_section(Context& c, const Metric& metric, ScoredPoint high,
                                 ScoredPoint low, Score floor) {
  constexpr double kShortestBracket = 1e-9;
  ScoredPoint best = low;
  if (high.x == low.x || !low.score.is_feasible()) co_return best;
  // The bracket's two ends and its best point, with `high` at 0 and `low` at 1.
  std::array<double, 2> ends = {0, 2};
  std::array<Score, 2> end_scores = {high.score, Score()};
  double middle = 1;
  while (ends[1] - ends[0] >= kShortestBracket && floor < best.score &&
         !metric.are_level(best.score, floor)) {
    // A convex function falls by less than twice the height of the bracket's ends.
    const double height = shortfall(std::max(end_scores[0], end_scores[1]), best.score);
    if (2 * height < best.score.energy - floor.energy) break;

    const std::size_t longer = middle - ends[0] > ends[1] - middle ? 0 : 1;
    const double place = std::lerp(middle, ends[longer], 2 - std::numbers::phi);
    const Vector x = metric.between(high.x, low.x, place);
    const Results results = co_await c.evaluate(x);
    if (results.score(0) < best.score) {
      ends[1 - longer] = std::exchange(middle, place);
      end_scores[1 - longer] = std::exchange(best, point_at(results, 0)).score;
    } else {
      ends[longer] = place;
      end_scores[longer] = results.score(0);
    }
  }
  co_return best;
}

/// The corrector: a descent that stops as soon as it is level with `floor`.
Task<ScoredPoint> descend_to_floor(Context& c, const Metric& metric, ScoredPoint start,
                                   double first_step, Score floor) {
  LocalDescent descent(metric, start, first_step);
  while (!descent.is_over() && !metric.are_level(descent.best().score, floor)) {
    co_await descent.step(c);
  }
  // A local search stops short of a kink.
  co_return co_await golden_section(c, metric, start, descent.best(), floor);
}

/// The predictor: a step along the secant from `behind`, if there is one, bent toward the goal.
/// Empty if the step crosses a crest, beyond which lies another valley.
Task<std::optional<ScoredPoint>> predict(Context& c, const Metric& metric, const ScoredPoint& here,
                                         const Vector& behind, const Vector& goal, double length) {
  // The goal pulls too weakly to reverse the direction in a narrow valley.
  constexpr double kPullOfGoal = 0.25;
  static constexpr std::array kSharesOfStep = {0.3, 0.6, 1.0};
  Vector ahead = metric.between(here.x, goal, length / metric.distance(here.x, goal));
  if (!behind.empty()) {
    const double weight = length / metric.distance(here.x, behind);
    for (const std::size_t k : metric.reals()) {
      ahead[k] = std::lerp(here.x[k] + weight * (here.x[k] - behind[k]), ahead[k], kPullOfGoal);
    }
  }
  Matrix points;
  for (const double share : kSharesOfStep) points.append(metric.between(here.x, ahead, share));
  const Results results = co_await c.evaluate(points);
  ScoredPoint end = point_at(results, points.rows() - 1);
  for (std::size_t lane = 0; lane + 1 < points.rows(); ++lane) {
    const Score score = results.score(lane);
    if (end.score < score && !metric.are_level(score, here.score)) co_return std::nullopt;
  }
  co_return end;
}

/// The discrete neighbours of x that are nearer to the goal than x is, nearest first.
std::vector<Vector> neighbours_toward(const Metric& metric, const Vector& x, const Vector& goal) {
  const Matrix neighbours = metric.neighbours(x);
  const auto distance_left = [&](ConstRow point) { return metric.distance(point, goal); };
  std::vector<Vector> nearer;
  for (std::size_t i = 0; i < neighbours.rows(); ++i) {
    if (distance_left(neighbours[i]) >= distance_left(x)) continue;
    nearer.emplace_back(neighbours[i].begin(), neighbours[i].end());
  }
  std::ranges::stable_sort(nearer, {}, distance_left);
  return nearer;
}

}  // namespace

Task<bool> has_hill_between(Context& c, const Metric& metric, ScoredPoint a, ScoredPoint b,
                            HillSearch search) {
  // Shares of the way from the worse end. They are uneven, so that they do not all fall on a
  // lattice of minima. The last are near enough to find the side of a shallow basin.
  static constexpr std::array kShares = {0.45, 0.17, 0.76, 0.06,  0.31,
                                         0.61, 0.91, 0.02, 0.005, 0.001};
  constexpr std::size_t kQuickShares = 3;
  const ScoredPoint& worse = b.score < a.score ? a : b;
  const ScoredPoint& better = b.score < a.score ? b : a;
  const std::size_t count = search == HillSearch::quick ? kQuickShares : kShares.size();
  for (std::size_t i = 0; i < count; ++i) {
    const Vector x = metric.between(worse.x, better.x, kShares[i]);
    if (x == worse.x || x == better.x) continue;
    const Results results = co_await c.evaluate(x);
    if (is_above(results.score(0), worse.score)) co_return true;
  }
  co_return false;
}

Task<bool> can_move_on_level(Context& c, const Metric& metric, ScoredPoint minimum, double length) {
  Draws draws(c.random(Purpose::move_partners));
  const ScoredPoint start{metric.displaced(minimum.x, length, draws)};
  // This descent has to converge: an isolated minimum too has level points around it.
  LocalDescent descent(metric, start, length);
  while (!descent.is_over()) co_await descent.step(c);
  const ScoredPoint end = co_await golden_section(c, metric, start, descent.best(), minimum.score);
  co_return metric.are_level(end.score, minimum.score) && !metric.are_same_place(end.x, minimum.x);
}

Task<bool> follow_valley(Context& c, const Metric& metric, ScoredPoint here, ScoredPoint goal,
                         bool allows_detours) {
  constexpr int kMostSteps = 150;
  constexpr int kMostPoorSteps = 6;
  constexpr int kMostDetours = 40;
  constexpr double kLongestStep = 0.15;
  constexpr double kGrowth = 1.3;
  // A step all the way to the goal would meet the valley's bend as a hill.
  constexpr double kLongestShareOfWay = 0.45;
  // As shares of the step. A corrector that moves further may have ended in another valley.
  constexpr double kCorrectorsFirstStep = 0.25;
  constexpr double kShortestGoodMove = 0.2;
  constexpr double kLongestMove = 2;

  Vector behind;
  double length = kLongestStep;
  int poor_steps = 0;
  int detours_left = allows_detours ? kMostDetours : 0;
  std::size_t neighbours_tried = 0;
  for (int step = 0; step < kMostSteps && poor_steps <= kMostPoorSteps && detours_left >= 0;
       ++step) {
    const double distance_left = metric.distance(here.x, goal.x);
    const bool is_discrete_step = !metric.have_same_discretes(here.x, goal.x);
    std::optional<ScoredPoint> next;
    if (is_discrete_step) {
      const std::vector<Vector> nearer = neighbours_toward(metric, here.x, goal.x);
      if (neighbours_tried >= nearer.size()) break;
      next = ScoredPoint{nearer[neighbours_tried++]};
    } else {
      length = std::min(length, kLongestShareOfWay * distance_left);
      next = co_await predict(c, metric, here, behind, goal.x, length);
    }
    if (next) {
      next = co_await descend_to_floor(c, metric, *next, kCorrectorsFirstStep * length, goal.score);
    }

    const bool is_level = next && metric.are_level(next->score, goal.score);
    const bool is_nearer = is_level && metric.distance(next->x, goal.x) < distance_left;
    const double moved = is_level ? metric.distance(here.x, next->x) : 0.0;
    if (is_discrete_step) {
      if (!is_nearer) continue;
      neighbours_tried = 0;
    } else if (moved == 0.0 || moved > kLongestMove * length) {
      length /= 2;
      // Several failures in a row mean a dead end, so the direction is reversed.
      if (++poor_steps == kMostPoorSteps / 2 && !behind.empty()) {
        for (const std::size_t k : metric.reals()) behind[k] = 2 * here.x[k] - behind[k];
      }
      continue;
    } else {
      const bool is_good = moved > kShortestGoodMove * length;
      poor_steps = is_good ? 0 : poor_steps + 1;
      if (is_good) length = std::min(kGrowth * length, kLongestStep);
      if (!is_nearer) detours_left -= 1;
      behind = here.x;
    }

    here = *next;
    if (metric.are_same_place(here.x, goal.x)) co_return true;
    const bool has_hill = co_await has_hill_between(c, metric, here, goal, HillSearch::thorough);
    if (!has_hill) co_return true;
  }
  co_return false;
}

}  // namespace kbo::minima
