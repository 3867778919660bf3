// The constants of CMA-ES were tuned on the CEC 2013 niching problems. Those of the checks were
// not, and tests/cli/test_minima.py has a case for each check.
#include "methods/optimize/minima/descent.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "methods/optimize/cma.hpp"
#include "methods/optimize/minima/local_descent.hpp"
#include "methods/optimize/population.hpp"

namespace kbo::minima {
namespace {

constexpr double kPollRadius = 2e-4;
/// The widths at which CMA-ES takes over from a local search.
constexpr double kWidthAtKink = 1e-3;
constexpr double kWidthOnPlateau = 0.02;
/// The first step of a local search from a point that a check has found.
constexpr double kLaterStep = 0.01;

/// What the points right around a candidate show.
struct Poll {
  ScoredPoint lowest;
  bool lowest_is_pattern_move = false;
  /// Another point has exactly the same score.
  bool is_tied = false;
  bool is_at_constraint = false;
  bool is_at_kink = false;
};

/// A local search, and then checks that its end is a minimum:
///
/// - a poll looks for a better point nearby, as beside a saddle, and for a kink or a plateau;
/// - at a kink or a plateau CMA-ES takes over, since a local search stops short there;
/// - against a constraint, a local search from nearby must fail to do better;
/// - and so must a local search from each neighbour in the discrete coordinates.
///
/// Whenever a check finds a better point, the descent begins again from there.
class Descent {
 public:
  Descent(Context& c, const Metric& metric, const Archive& archive)
      : c_(c), metric_(metric), archive_(archive) {}

  Task<std::optional<ArchiveEntry>> run(ScoredPoint start, double width, std::size_t population);

 private:
  enum class CmaEnd : std::uint8_t { converged, near_known_minimum, abandoned };

  Task<CmaEnd> run_cma(double width, std::size_t population);
  [[nodiscard]] bool is_closing_in_on_known_minimum(const Cma& cma, double first_width) const;
  [[nodiscard]] double widest(const Cma& cma) const;
  Task<> polish(double width);

  Task<bool> passes_checks();
  Task<Poll> poll();
  [[nodiscard]] Matrix line_through_best() const;
  Task<bool> passes_searches_from(Matrix starts);
  [[nodiscard]] bool is_improvement(const ScoredPoint& point) const;
  void begin_again_from(const ScoredPoint& point);

  [[nodiscard]] bool is_known(const ScoredPoint& point) const {
    return std::ranges::any_of(archive_.minima(), [&](const ScoredPoint& minimum) {
      return !(point.score < minimum.score) && metric_.are_same_place(minimum.x, point.x);
    });
  }
  [[nodiscard]] bool is_wanted() const {
    return best_.score.is_feasible() && best_.score < archive_.threshold();
  }
  [[nodiscard]] std::optional<ArchiveEntry> entry(EntryKind kind) const {
    if (!best_.score.has_value()) return std::nullopt;
    return ArchiveEntry{best_, kind, flatness_};
  }

  Context& c_;
  const Metric& metric_;
  const Archive& archive_;
  ScoredPoint best_;
  double first_step_ = 0.0;
  Flatness flatness_ = Flatness::unknown;
  /// CMA-ES has had its turn at the present point.
  bool is_polished_ = false;
  /// How often a check has found a better point.
  int repeats_ = 0;
  /// Where the present series of discrete moves began; empty if there is none.
  Vector pattern_base_;
};

Task<std::optional<ArchiveEntry>> Descent::run(ScoredPoint start, double width,
                                               std::size_t population) {
  constexpr int kMostRepeats = 100;
  best_ = std::move(start);
  first_step_ = width;
  if (population > 0) {
    // The start may be a ripple that CMA-ES is meant to leave, so only its own points count.
    best_.score = {};
    const CmaEnd end = co_await run_cma(width, population);
    if (end == CmaEnd::near_known_minimum) co_return std::nullopt;
    if (end == CmaEnd::abandoned) co_return entry(EntryKind::unrefined);
  }
  while (repeats_ <= kMostRepeats) {
    LocalDescent local(metric_, best_, first_step_);
    while (!local.is_over() && !is_known(local.best()) &&
           !local.cannot_reach(archive_.threshold())) {
      co_await local.step(c_);
    }
    best_ = local.best();
    if (is_known(best_)) co_return std::nullopt;
    // With discrete coordinates, other values of those may still lead far down.
    if (!is_wanted() && metric_.reals().size() == metric_.dim()) break;

    if (!local.has_run_too_long()) {
      const bool passes = co_await passes_checks();
      if (passes) co_return entry(is_wanted() ? EntryKind::pending : EntryKind::unrefined);
    } else if (is_polished_) {
      begin_again_from(best_);
    } else {
      co_await polish(kWidthAtKink);
    }
  }
  co_return entry(EntryKind::unrefined);
}

void Descent::begin_again_from(const ScoredPoint& point) {
  best_ = point;
  first_step_ = kLaterStep;
  flatness_ = Flatness::unknown;
  is_polished_ = false;
  repeats_ += 1;
}

/// CMA-ES from the best point. It sees through the ripples and kinks that stop a local search.
Task<Descent::CmaEnd> Descent::run_cma(double width, std::size_t population) {
  constexpr double kNarrowest = 1e-13;
  constexpr double kWindowsAhead = 10;
  // Each is a number of generations, plus those that draw so many points for each coordinate.
  constexpr std::size_t kIdleGenerations = 30;
  constexpr std::size_t kIdlePointsPerDim = 20;
  constexpr std::size_t kWindowGenerations = 4;
  constexpr std::size_t kWindowPointsPerDim = 4;
  const std::size_t most_idle = kIdleGenerations + kIdlePointsPerDim * metric_.dim() / population;
  const std::size_t window = kWindowGenerations + kWindowPointsPerDim * metric_.dim() / population;

  Cma cma(metric_.setup(), population, extent_around(metric_.domain(), best_.x, width));
  BlockBuffer buffer(metric_.dim(), population);
  const Block points = buffer.view();
  std::vector<std::uint32_t> order(population);
  Vector x(metric_.dim());
  Score own_best;
  Score best_median;
  Score earlier_median;
  double gain_in_last_window = kInfinity;
  for (std::size_t generation = 1, idle = 0;; ++generation) {
    cma.sample(c_.random(Purpose::move_noise), points);
    for (std::size_t lane = 0; lane < population; ++lane) {
      points.read_point(lane, x.data());
      x = metric_.legal(std::move(x));
      points.write_point(lane, x.data());
    }
    const Results results = co_await c_.evaluate(points);
    rank_lanes(results, order);
    cma.update(results, order);

    const Score lowest = results.score(order[0]);
    const Score median = results.score(order[population / 2]);
    idle = median < best_median || lowest < own_best ? 0 : idle + 1;
    best_median = std::min(best_median, median);
    own_best = std::min(own_best, lowest);
    if (lowest < best_.score) best_ = point_at(results, order[0]);
    if (generation % window == 0) {
      gain_in_last_window = shortfall(std::max(earlier_median, median), lowest);
      earlier_median = median;
    }

    // A polish has to begin by finding its size, and its first points are worse than its start.
    if (!is_polished_) {
      if (is_closing_in_on_known_minimum(cma, width)) co_return CmaEnd::near_known_minimum;
      const Score threshold = archive_.threshold();
      if (threshold.is_feasible() && own_best.is_feasible() &&
          kWindowsAhead * gain_in_last_window < own_best.energy - threshold.energy) {
        co_return CmaEnd::abandoned;
      }
    }
    const double final_width = is_above(median, own_best) ? kNarrowest : metric_.resolution();
    const bool is_narrow = !metric_.reals().empty() && widest(cma) < final_width;
    if (is_narrow || idle > most_idle || cma.has_collapsed()) break;
  }
  is_polished_ = true;
  first_step_ = kPollRadius;
  co_return CmaEnd::converged;
}

Task<> Descent::polish(double width) {
  is_polished_ = true;
  co_await run_cma(width, population_size(metric_.setup()));
}

/// The largest width in a real coordinate.
double Descent::widest(const Cma& cma) const {
  double width = 0.0;
  for (const std::size_t k : metric_.reals()) {
    width = std::max(width, cma.widths()[k] * metric_.domain().scale[k]);
  }
  return width;
}

// Around the best minima there is nothing better to find. A worse minimum may be a mere ripple in
// the side of a deep basin, so CMA-ES has to come much nearer to that before it is stopped.
bool Descent::is_closing_in_on_known_minimum(const Cma& cma, double first_width) const {
  constexpr double kReachInWidths = 2;
  constexpr double kShareOfFirstWidth = 0.3;
  constexpr double kWidthNearBest = 0.03;
  constexpr double kWidthNearOther = 3e-4;
  const double width = widest(cma);
  if (width > std::min(kWidthNearBest, kShareOfFirstWidth * first_width)) return false;
  Vector centre(metric_.dim());
  for (std::size_t k = 0; k < centre.size(); ++k) centre[k] = cma.centre(k);
  centre = metric_.legal(std::move(centre));
  const std::vector<ScoredPoint>& minima = archive_.minima();
  const auto reals = static_cast<double>(metric_.reals().size());
  return std::ranges::any_of(minima, [&](const ScoredPoint& minimum) {
    double squares = 0.0;
    for (const std::size_t k : metric_.reals()) {
      const double offset = (minimum.x[k] - centre[k]) / cma.widths()[k];
      squares += offset * offset;
    }
    return squares <= kReachInWidths * kReachInWidths * reals && !(best_.score < minimum.score) &&
           metric_.have_same_discretes(minimum.x, centre) &&
           (width < kWidthNearOther || metric_.are_level(minimum.score, minima[0].score));
  });
}

/// False if the descent has to go on, from a better point or after a polish.
Task<bool> Descent::passes_checks() {
  constexpr double kMoveFromConstraint = 5e-3;
  constexpr std::size_t kMostNeighbours = 24;
  const Poll around = co_await poll();
  if (is_improvement(around.lowest) && !metric_.have_same_discretes(around.lowest.x, best_.x)) {
    if (!around.lowest_is_pattern_move) pattern_base_ = best_.x;
    begin_again_from(around.lowest);
    co_return false;
  }
  pattern_base_.clear();
  if (!best_.score.is_feasible()) co_return true;

  if (around.is_tied) flatness_ = Flatness::flat;
  if (!is_polished_ && (around.is_tied || around.is_at_kink)) {
    const double width = around.is_tied ? kWidthOnPlateau : kWidthAtKink;
    co_await polish(width);
    co_return false;
  }
  if (is_improvement(around.lowest)) {
    begin_again_from(around.lowest);
    co_return false;
  }
  if (around.lowest.score < best_.score) best_ = around.lowest;
  if (!metric_.has_local_search()) co_return true;

  Matrix starts;
  Draws draws(c_.random(Purpose::move_size));
  if (around.is_at_constraint)
    starts.append(metric_.displaced(best_.x, kMoveFromConstraint, draws));
  const Matrix neighbours = metric_.neighbours(best_.x);
  for (std::size_t i = 0; i < std::min(neighbours.rows(), kMostNeighbours); ++i) {
    starts.append(neighbours[i]);
  }
  co_return co_await passes_searches_from(std::move(starts));
}

/// On a valley's floor some point nearby is always lower by a trifle. That counts only twice.
bool Descent::is_improvement(const ScoredPoint& point) const {
  constexpr int kMostLevelMoves = 2;
  return is_above(best_.score, point.score) &&
         (repeats_ < kMostLevelMoves || !metric_.are_level(best_.score, point.score) ||
          !metric_.have_same_discretes(point.x, best_.x));
}

/// Evaluates a short line through the best point, a step along each axis, and the discrete
/// neighbours.
Task<Poll> Descent::poll() {
  // From the line's outer pair of points to the inner, the second difference falls 64 times at a
  // smooth minimum, and 8 times at a kink.
  constexpr double kLeastSmoothFall = 30;
  constexpr double kRounding = 1e-15;
  Matrix points = metric_.has_local_search() ? line_through_best() : Matrix();
  const bool has_line = points.rows() > 0;
  for (const std::size_t k : metric_.reals()) {
    if (!metric_.has_local_search()) break;
    for (const double side : {-kPollRadius, kPollRadius}) {
      Vector x = best_.x;
      x[k] += side * metric_.domain().half_width[k];
      if (x = metric_.legal(std::move(x)); x != best_.x) points.append(x);
    }
  }
  const Matrix neighbours = metric_.neighbours(best_.x);
  for (std::size_t i = 0; i < neighbours.rows(); ++i) points.append(neighbours[i]);
  // Hooke and Jeeves's pattern move crosses a long range of integers in doubling steps.
  Vector pattern_move;
  if (!pattern_base_.empty()) {
    pattern_move = scaled(best_.x, 2);
    add(pattern_move, -1, pattern_base_);
    pattern_move = metric_.legal(std::move(pattern_move));
    points.append(pattern_move);
  }
  Poll around{best_};
  if (points.rows() == 0) co_return around;

  const Results results = co_await c_.evaluate(points);
  around.lowest = point_at(results, results.best_lane());
  around.lowest_is_pattern_move = around.lowest.x == pattern_move;
  for (std::size_t lane = 0; lane < points.rows(); ++lane) {
    const Score score = results.score(lane);
    around.is_tied |= score == best_.score && !std::ranges::equal(points[lane], best_.x);
    around.is_at_constraint |= !score.is_feasible() && score != Score() &&
                               metric_.have_same_discretes(points[lane], best_.x);
  }
  if (!has_line || around.is_at_constraint) co_return around;
  const double centre = best_.score.energy;
  const double outer = results.energies[0] + results.energies[1] - 2 * centre;
  const double inner = results.energies[2] + results.energies[3] - 2 * centre;
  around.is_at_kink = !(outer < kInfinity &&
                        std::abs(inner) <= outer / kLeastSmoothFall + kRounding * std::abs(centre));
  co_return around;
}

/// Two pairs of points in a random direction, which leaves out the coordinates that are at a bound.
/// Empty if all are.
Matrix Descent::line_through_best() const {
  constexpr std::array kSharesOfRadius = {1.0, -1.0, 0.125, -0.125};
  const Box& walls = metric_.domain().walls;
  Draws draws(c_.random(Purpose::move_choice));
  Vector step = metric_.displaced(best_.x, kPollRadius, draws);
  add(step, -1, best_.x);
  for (const std::size_t k : metric_.reals()) {
    const double room = std::min(best_.x[k] - walls.lower[k], walls.upper[k] - best_.x[k]);
    if (std::abs(step[k]) > room) step[k] = 0.0;
  }
  Matrix points;
  if (norm(step) == 0.0) return points;
  for (const double share : kSharesOfRadius) {
    Vector x = best_.x;
    add(x, share, step);
    points.append(metric_.legal(std::move(x)));
  }
  return points;
}

/// Whether no local search from one of these points ends lower in another place.
Task<bool> Descent::passes_searches_from(Matrix starts) {
  for (std::size_t i = 0; i < starts.rows(); ++i) {
    LocalDescent local(metric_, {{starts[i].begin(), starts[i].end()}}, kLaterStep);
    while (!local.is_over() && !local.cannot_reach(best_.score)) co_await local.step(c_);
    const ScoredPoint& end = local.best();
    if (!metric_.are_same_place(end.x, best_.x)) {
      if (is_improvement(end)) {
        if (!metric_.have_same_discretes(end.x, best_.x)) pattern_base_ = best_.x;
        begin_again_from(end);
        co_return false;
      }
      if (metric_.are_level(end.score, best_.score)) flatness_ = Flatness::flat;
    }
    if (end.score < best_.score) best_ = end;
  }
  co_return true;
}

}  // namespace

Task<std::optional<ArchiveEntry>> descend(Context& c, const Metric& metric, const Archive& archive,
                                          ScoredPoint start, double width, std::size_t population) {
  Descent descent(c, metric, archive);
  co_return co_await descent.run(std::move(start), width, population);
}

}  // namespace kbo::minima
