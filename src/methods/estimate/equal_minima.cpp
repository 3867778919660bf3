// Two points are equal minima if their values agree within rounding, a hill lies between them
// (Ursem's hill-valley test), and a descent from beside one of them comes back to it. The last
// fails on a plateau and in a curved valley.
#include "methods/estimate/equal_minima.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "methods/optimize/local/local_search.hpp"
#include "problem/problem.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

using Rival = RivalWatch::Rival;

/// Values that agree within this share need no further evidence.
constexpr double kLastDigits = 1e-14;
/// The points that show the rise beside a minimum are this share of the way to its rival apart.
constexpr double kNearShare = 1e-3;

Vector part_way(ConstRow from, ConstRow to, double share) {
  Vector point(from.begin(), from.end());
  add(point, share, minus(to, from));
  return point;
}

/// A small step towards another point. It is small for each coordinate's own size too, since a
/// model may change by decades when a tiny factor does.
Vector beside(ConstRow from, ConstRow to, double share) {
  Vector point(from.begin(), from.end());
  for (std::size_t k = 0; k < point.size(); ++k) {
    point[k] += share * std::clamp(to[k] - from[k], -std::abs(from[k]), std::abs(from[k]));
  }
  return point;
}

class EqualMinima final : public Algorithm {
 public:
  EqualMinima(const Problem& problem, const Setup& setup, std::shared_ptr<const RivalWatch> watch,
              ChosenPoint chosen)
      : problem_(&problem),
        setup_(&setup),
        watch_(std::move(watch)),
        chosen_(std::move(chosen)),
        sign_(setup.settings.maximize ? -1.0 : 1.0),
        may_be_rough_(setup.goal.residuals > 0 && !problem.outputs.residuals_are_optional) {}

  [[nodiscard]] std::int64_t reserve(std::int64_t budget) const override {
    constexpr std::int64_t kProbes = 15;
    return watch_->has_several() ? std::min(budget / 8, kProbes + longest_descent()) : 0;
  }

  Task<bool> step(Context& c) override {
    const std::int64_t before = c.evaluations_made();
    co_await find_equals(c);
    const Outcome so_far = c.outcome_so_far();
    if (so_far.stop_reason != StopReason::max_evaluations) co_return false;
    const std::int64_t unused =
        reserve(*setup_->settings.max_evaluations) - (c.evaluations_made() - before);
    co_await look_around(c, so_far.best_point, std::min(unused, c.evaluations_left()));
    co_return false;
  }

  /// Spends what is left of the reserve on random points around the best, at all distances.
  Task<> look_around(Context& c, const Vector& best, std::int64_t count) const {
    const std::optional<Vector> centre = setup_->point_within_walls(best);
    const std::int64_t goal = c.evaluations_made() + count;
    const Domain& domain = setup_->domain;
    constexpr int kMostRounds = 20;
    for (int round = 0; centre && round < kMostRounds && c.evaluations_made() < goal; ++round) {
      Draws draws(c.random(Purpose::move_noise));
      Matrix points(static_cast<std::size_t>(goal - c.evaluations_made()), centre->size());
      for (std::size_t i = 0; i < points.rows(); ++i) {
        const double length = std::pow(1e-4, draws.uniform() / (round + 1));
        for (std::size_t k = 0; k < points.columns(); ++k) {
          points[i][k] = std::clamp((*centre)[k] + length * domain.half_width[k] * draws.normal(),
                                    domain.walls.lower[k], domain.walls.upper[k]);
        }
      }
      co_await c.evaluate(points);
    }
  }

  Task<> find_equals(Context& c) {
    const Outcome so_far = c.outcome_so_far();
    const std::optional<Vector> x = setup_->point_within_walls(so_far.best_point);
    if (!x || !so_far.is_feasible() || so_far.stop_reason == StopReason::target) co_return;
    const Rival best{{{sign_ * so_far.best_value, 0.0}, so_far.best_point, so_far.best_outputs},
                     *x};

    std::vector<Rival> equals;
    bool has_best = false;
    for (const Rival& rival : watch_->rivals()) {
      if (std::ranges::any_of(equals, [&](const Rival& e) { return is_with(e, rival, best); }))
        continue;
      Relation relation = Relation::same_minimum;
      if (watch_->are_apart(best.x, rival.x)) relation = co_await compare(c, best, rival);
      if (relation == Relation::equal) equals.push_back(rival);
      if (relation == Relation::same_minimum && !std::exchange(has_best, true))
        equals.push_back(best);
    }
    if (!has_best) equals.push_back(best);
    if (equals.size() < 2) co_return;

    if (setup_->guess.empty()) {
      std::stable_partition(equals.begin(), equals.end(),
                            [&](const Rival& each) { return each.x == best.x; });
    }
    equals_ = std::move(equals);
    chosen_.choose(equals_[0].point);
    are_isolated_ = co_await is_isolated(c);
  }

  void report(Outcome& outcome) const override {
    if (equals_.empty()) return;
    const Rival& answer = equals_[0];
    // A later evaluation may have refined one of them, or shown that none is the lowest.
    const std::optional<Vector> lowest = setup_->map.point_of(outcome.best_point);
    const auto is_apart = [&](const Rival& each) { return watch_->are_apart(each.x, *lowest); };
    const double gain = answer.score.energy - sign_ * outcome.best_value;
    if (gain > tolerance_ + kLastDigits * std::abs(answer.score.energy) && lowest &&
        std::ranges::all_of(equals_, is_apart)) {
      return;
    }
    outcome.best_point = answer.point;
    outcome.best_value = sign_ * answer.score.energy;
    outcome.best_outputs = answer.outputs;
    if (are_isolated_) outcome.warnings.push_back({"equal-minima", warning()});
  }

 private:
  enum class Relation : std::uint8_t { same_minimum, equal, other };

  [[nodiscard]] std::int64_t longest_descent() const {
    constexpr std::int64_t kGradients = 12;
    return kGradients * static_cast<std::int64_t>(setup_->dim() + 1);
  }

  [[nodiscard]] double distance(ConstRow a, ConstRow b) const {
    return std::sqrt(setup_->domain.squared_distance(a.data(), b.data()));
  }

  /// A flat minimum may have been entered at several places.
  [[nodiscard]] bool is_with(const Rival& listed, const Rival& rival, const Rival& best) const {
    constexpr double kNear = 0.1;
    return distance(listed.x, rival.x) < kNear * distance(listed.x, best.x);
  }

  Task<Relation> compare(Context& c, const Rival& best, const Rival& rival) {
    // A third minimum is less likely here than in the middle.
    constexpr double kGoldenSection = 0.382;
    constexpr double kHillPerGap = 10;
    // Beyond this, no smooth model's values agree.
    constexpr double kWidestGap = 1e-6;
    const double gap = rival.score.energy - best.score.energy;
    const double rounding = kLastDigits * std::abs(best.score.energy);
    const bool may_be_zero = std::abs(best.score.energy) < kWidestGap * watch_->spread();
    if (!may_be_rough_ && !may_be_zero && gap > kWidestGap * std::abs(best.score.energy))
      co_return Relation::other;
    if (c.evaluations_left() < 1) co_return Relation::other;

    const Results between = co_await c.evaluate(part_way(best.x, rival.x, kGoldenSection));
    const Score middle = between.score(0);
    const double hill = middle.is_feasible() ? middle.energy - rival.score.energy : kInfinity;
    if (hill <= kHillPerGap * std::max(gap, rounding)) {
      // A higher point may be one that a descent passed long before it came near the best.
      co_return gap <= rounding ? Relation::same_minimum : Relation::other;
    }
    if ((gap > rounding || may_be_rough_) && !has_tolerance_) {
      co_await measure_tolerance(c, best, rival, hill);
    }
    if (hill <= kHillPerGap * tolerance_) co_return Relation::other;
    co_return gap <= rounding + tolerance_ ? Relation::equal : Relation::other;
  }

  /// How far apart two descents to equal minima may end: by a tiny share of the values around them,
  /// and by the noise that fourth differences show.
  Task<> measure_tolerance(Context& c, const Rival& best, const Rival& rival, double hill) {
    constexpr double kShareOfHill = 1e-11;
    constexpr double kShareOfResiduals = 1e-9;
    constexpr std::int64_t kPointsForNoise = 6;
    const std::int64_t count = may_be_rough_ ? kPointsForNoise : 1;
    if (c.evaluations_left() <= count) co_return;
    has_tolerance_ = true;
    Matrix points;
    for (std::int64_t i = 1; i <= count; ++i) {
      points.append(beside(best.x, rival.x, kNearShare * static_cast<double>(i)));
    }
    points.append(beside(rival.x, best.x, kNearShare));
    const Results results = co_await c.evaluate(points);
    Vector values{best.score.energy};
    values.insert(values.end(), results.energies, results.energies + count);

    // The hill itself may be of any height, so it counts only as far as the first rise foretells.
    const double rise = std::max(std::abs(values[1] - values[0]),
                                 std::abs(results.energies[count] - rival.score.energy));
    const double height = std::min(hill, rise / kNearShare / kNearShare);
    if (!std::isfinite(height)) co_return;
    tolerance_ = kShareOfHill * height;
    if (setup_->goal.residuals > 0) {
      // It is the residuals that are rounded, and not the sum of their squares.
      const double length = kShareOfResiduals * std::sqrt(height);
      tolerance_ = length * (length + 2 * std::sqrt(std::abs(values[0])));
    }
    for (std::size_t i = 0; i + 4 < values.size(); ++i) {
      const double fourth =
          values[i] - 4 * values[i + 1] + 6 * values[i + 2] - 4 * values[i + 3] + values[i + 4];
      if (std::isfinite(fourth)) tolerance_ = std::max(tolerance_, std::abs(fourth));
    }
  }

  /// Whether a descent comes back to the answer from part of the way to the nearest other minimum.
  Task<bool> is_isolated(Context& c) {
    constexpr double kDisplacement = 0.15;
    // As shares of the displacement. Few digits may end the descent before it is near.
    constexpr double kBack = 0.03;
    constexpr double kBackAtEnd = 0.25;
    const Vector& home = equals_[0].x;
    const Rival& nearest =
        *std::ranges::min_element(equals_.begin() + 1, equals_.end(), {},
                                  [&](const Rival& r) { return distance(r.x, home); });
    const LocalProblem local = local_problem(*setup_);
    Vector start = home;
    for (const std::size_t k : local.free_coordinates()) {
      start[k] = std::lerp(home[k], nearest.x[k], kDisplacement);
    }
    if (!watch_->are_apart(home, part_way(home, start, 1 / kDisplacement))) co_return true;
    if (!suits(local.walls, local.kinds, local.goal)) co_return false;

    const double length = distance(start, home);
    const auto search = make_local_search(local);
    search->start(start, {}, setup_->domain.half_width, length / 2);
    while (!search->is_over() && search->evaluations() < longest_descent() * 4) {
      co_await search->step(c);
      if (distance(search->best_point(), home) < kBack * length) co_return true;
    }
    co_return distance(search->best_point(), home) < kBackAtEnd* length;
  }

  [[nodiscard]] std::string warning() const {
    constexpr std::size_t kMostNames = 8;
    const Vector& answer = equals_[0].point;
    std::vector<std::string> places;
    for (const Rival& other : std::span(equals_).subspan(1)) {
      std::vector<std::string> values;
      for (std::size_t k = 0; k < answer.size() && values.size() <= kMostNames; ++k) {
        const std::span<const Variable> variables = problem_->variables;
        const bool is_real = variables.empty() || !variables[k].is_discrete();
        values.push_back(variable_name(variables, k) + " = " +
                         (is_real ? fmt::format("{:.6g}", other.point[k])
                                  : value_text(variables, k, other.point[k])));
      }
      if (values.size() > kMostNames) values.back() = "...";
      places.push_back("(" + join(values, ", ") + ")");
    }
    return fmt::format("the same value, as far as rounding shows, was also found at {}; {}",
                       join(places, " and "),
                       setup_->guess.empty()
                           ? "to choose among them, give a --guess or narrow the bounds"
                           : "the result is the one that the search from the guess reached first");
  }

  const Problem* problem_;
  const Setup* setup_;
  std::shared_ptr<const RivalWatch> watch_;
  ChosenPoint chosen_;
  double sign_;
  /// Whether the value is computed from outputs that may have few digits.
  bool may_be_rough_;
  bool has_tolerance_ = false;
  double tolerance_ = 0.0;
  /// The answer comes first. Empty unless there are several.
  std::vector<Rival> equals_;
  bool are_isolated_ = false;
};

}  // namespace

std::unique_ptr<Algorithm> make_equal_minima(const Problem& problem, const Setup& setup,
                                             std::shared_ptr<const RivalWatch> watch,
                                             ChosenPoint chosen) {
  return std::make_unique<EqualMinima>(problem, setup, std::move(watch), std::move(chosen));
}

}  // namespace kbo
