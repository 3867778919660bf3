#include "methods/optimize/local/refinement.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "engine/outcome.hpp"
#include "kbo/error.hpp"
#include "methods/compose/stall_rule.hpp"
#include "methods/optimize/local/local_search.hpp"
#include "problem/bounds.hpp"

namespace kbo {
namespace {

class Refinement final : public Algorithm {
 public:
  explicit Refinement(Context& context) : stall_rule_(context, 0, 1) {
    const Setup& setup = context.setup();
    LocalProblem problem = local_problem(setup);
    if (problem.free_coordinates().empty()) return;
    if (!suits(setup.domain.walls, setup.kinds, setup.goal)) {
      throw InputError(
          "local keeps a slope for each variable and output, and this problem has too many; drop "
          "it, and set --max-evaluations");
    }
    search_ = make_local_search(std::move(problem));
  }

  Task<bool> step(Context& c) override {
    const Score before = c.progress().best;
    if (!std::exchange(has_begun_, true)) {
      co_await begin(c);
    } else if (search_ && !search_->is_over()) {
      co_await search_->step(c);
    }
    if (!has_ended_ && (!search_ || search_->is_over())) co_await go_on_or_end(c);
    stall_rule_.note_result();
    if (c.progress().best < before) stall_rule_.note_gain();
    co_return true;
  }

  [[nodiscard]] std::optional<StopReason> reason_to_stop() const override {
    if (!has_ended_ || has_diverged()) return stall_rule_.reason_to_stop();
    return is_at_minimum_ ? StopReason::converged : StopReason::stalled;
  }
  [[nodiscard]] bool has_diverged() const override { return stall_rule_.has_diverged(); }

  void report(Outcome& outcome) const override {
    if (!has_ended_ || is_at_minimum_) return;
    outcome.warnings.push_back(
        {"stuck",
         "the local search can go no further, but its slopes do not show a minimum: the model may "
         "be flat, rough or kinked there; give another --guess, or run without --local"});
  }

  void state(const Fields& fields) override {
    if (search_) fields("search", *search_);
    fields("stall_rule", stall_rule_);
    fields("has_begun", has_begun_);
    fields("has_ended", has_ended_);
    fields("is_at_minimum", is_at_minimum_);
    fields("stuck_at", stuck_at_);
  }

 private:
  /// Starts at the guess, unless a known point is better.
  Task<> begin(Context& c) {
    const Setup& setup = c.setup();
    const bool has_known = c.progress().best.has_value();
    if (setup.guess.empty() && !has_known) {
      throw InputError("local refines a guess; give --guess, or --known for its best point");
    }
    if (!setup.guess.empty() && (has_known || !search_)) co_await c.evaluate(setup.guess);
    if (!search_) co_return;
    descend(setup, has_known ? c.progress().best_point : setup.guess, c.progress().best);
    co_await search_->step(c);
  }

  void descend(const Setup& setup, ConstRow point, Score score) {
    // In scales. Without residuals a longer step might leave the basin.
    constexpr double kShortStep = 0.01;
    search_->start(point, score, scales_at(setup.domain, point, true),
                   search_->wants_residuals() ? 1.0 : kShortStep);
  }

  /// The search has ended. It starts again from a better neighbour in the discrete variables, or
  /// from where it is stuck if it gained much on the way there.
  Task<> go_on_or_end(Context& c) {
    constexpr double kMuch = 1e-3;
    const Score reached = c.progress().best;
    const Matrix points = neighbours(c.setup(), c.progress().best_point);
    if (points.rows() > 0) co_await c.evaluate(points);
    const Score best = c.progress().best;
    const auto is_at_end_of_range = [](double x) {
      return std::abs(x) >= kCoordinateRange.highest / 2;
    };
    is_at_minimum_ = best.is_feasible() && (!search_ || search_->has_converged()) &&
                     std::ranges::none_of(c.progress().best_point, is_at_end_of_range);
    const bool is_worth_again = search_ && !is_at_minimum_ && best.has_value() &&
                                (best.violation < (1 - kMuch) * stuck_at_.violation ||
                                 best.energy + kMuch * std::abs(best.energy) < stuck_at_.energy);
    if (!is_at_minimum_) stuck_at_ = best;
    has_ended_ = !(best < reached) && !is_worth_again;
    if (!has_ended_ && search_) descend(c.setup(), c.progress().best_point, best);
  }

  /// The points that differ in one discrete variable: by one if it is ordered, else in any way.
  static Matrix neighbours(const Setup& setup, const Vector& centre) {
    Matrix points;
    Vector point = centre;
    const Box& walls = setup.domain.walls;
    for (std::size_t k = 0; k < setup.kinds.size(); ++k) {
      if (setup.kinds[k] == Coordinate::real) continue;
      const double own = std::round(centre[k]);
      const double reach = setup.kinds[k] == Coordinate::integer ? 1.0 : kInfinity;
      const double first = std::max(own - reach, std::ceil(walls.lower[k]));
      const double last = std::min(own + reach, std::floor(walls.upper[k]));
      for (std::int64_t n = 0; n <= std::llround(last - first); ++n) {
        point[k] = first + static_cast<double>(n);
        if (point[k] != own) points.append(point);
      }
      point[k] = centre[k];
    }
    return points;
  }

  /// Null if all variables are discrete or fixed.
  std::unique_ptr<LocalSearch> search_;
  StallRule stall_rule_;
  bool has_begun_ = false;
  bool has_ended_ = false;
  bool is_at_minimum_ = false;
  /// The best score when a search last ended without converging.
  Score stuck_at_;
};

}  // namespace

std::unique_ptr<Algorithm> make_refinement(Context& context) {
  return std::make_unique<Refinement>(context);
}

}  // namespace kbo
