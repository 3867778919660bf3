#pragma once

// What the portfolio and its members know of each other.

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string_view>
#include <vector>

#include "engine/algorithm.hpp"
#include "methods/optimize/elites.hpp"
#include "methods/optimize/parts.hpp"
#include "methods/optimize/population.hpp"
#include "methods/optimize/starts.hpp"

namespace kbo {

/// What all members of a portfolio can read.
struct Blackboard {
  [[nodiscard]] std::size_t dim() const { return setup.dim(); }
  /// Whether the portfolio has heard fewer points than this for each coordinate.
  [[nodiscard]] bool is_before(std::int64_t points_per_dim) const {
    return run.points < points_per_dim * static_cast<std::int64_t>(dim());
  }
  /// The time so far in evaluations of one worker, had all workers been busy.
  [[nodiscard]] std::int64_t rounds() const { return run.points / setup.workers; }
  [[nodiscard]] Extent around_best_point(double width) const {
    return extent_around(setup.domain, run.best_point, width);
  }

  /// With the portfolio's number of workers. No coordinate is fixed, unless all are.
  Setup setup;
  PortfolioParts parts;
  /// Of the whole portfolio.
  const MethodProgress& run;

  /// Whether the run began at a good point that the user gave: the guess or a known point.
  bool began_at_given_point = false;
  /// The best score that a local search has found or has started from.
  Score refined{};
  Elites elites{};
  /// See form_teams().
  std::vector<std::int64_t> teams{};
};

/// What a restart is made from.
struct Launch {
  Blackboard& board;
  /// The restart's own, which its steps will get.
  const Context& context;
  /// The number of restarts that its member has had before.
  std::int64_t attempt;
  /// The portfolio's best score when the restart began.
  Score earlier_best;
  /// The points that the portfolio had heard by then.
  std::int64_t earlier_points;
  /// Those of its team. A batch of so many points takes one round.
  std::int64_t workers;
};

/// One run of one algorithm in the portfolio, from its start until it has converged or is
/// abandoned. Many workers are fed by restarts side by side.
class Restart : public Algorithm {
 public:
  explicit Restart(const Launch& launch) : launch_(launch) {}

  /// After its end: whether a narrow CMA-ES should refine the best point.
  [[nodiscard]] virtual bool needs_polish() const { return false; }
  /// Whether the run should not be called stalled before this restart has ended.
  [[nodiscard]] virtual bool is_promising() const { return has_gained(); }
  /// Whether other restarts should have the next evaluations. A restart can make small gains for
  /// ever, so an old one is held to a part of the run.
  [[nodiscard]] virtual bool should_yield() const;

 protected:
  [[nodiscard]] Blackboard& board() const { return launch_.board; }
  [[nodiscard]] const Setup& setup() const { return board().setup; }
  [[nodiscard]] const Domain& domain() const { return setup().domain; }
  [[nodiscard]] std::size_t dim() const { return setup().dim(); }
  [[nodiscard]] Simd simd() const { return setup().settings.simd; }
  [[nodiscard]] std::int64_t attempt() const { return launch_.attempt; }
  [[nodiscard]] std::int64_t workers() const { return launch_.workers; }

  /// The progress of this restart, and of the whole portfolio.
  [[nodiscard]] const MethodProgress& own() const { return launch_.context.progress(); }
  [[nodiscard]] const MethodProgress& run() const { return board().run; }
  [[nodiscard]] std::int64_t points_of_others() const { return run().points - own().points; }
  [[nodiscard]] std::int64_t batches_without_gain() const {
    return own().batches - own().improved_at;
  }
  /// Whether it has beaten the best score from before its start.
  [[nodiscard]] bool has_gained() const { return own().best < launch_.earlier_best; }
  [[nodiscard]] bool holds_best() const { return !(run().best < own().best); }
  [[nodiscard]] bool has_found_best() const { return has_gained() && holds_best(); }
  /// Whether it has cost far more than all the rest of the run.
  [[nodiscard]] bool has_overstayed() const;
  /// The share of a batch of so many points that it need not wait for; see evaluate_most().
  [[nodiscard]] double spared_share(std::size_t points) const;

 private:
  Launch launch_;
};

enum class MemberKind : std::uint8_t {
  plain,
  /// Each restart has less to add than the one before. So they run one at a time, and the share is
  /// divided by their number.
  diminishing,
  /// It converges to local minima, on models of the residuals and constraints if there are any.
  local,
};

/// An algorithm of the portfolio. members.cpp has the table.
struct PortfolioMember {
  /// Its account is stored under this name.
  std::string_view name;
  /// Its claim on the evaluations, beside the others'. With 0 it gets no turn.
  double (*share)(const Blackboard&);
  std::unique_ptr<Restart> (*start)(const Launch&);
  MemberKind kind = MemberKind::plain;
  /// Whether a team of so many workers suits it, where there are several teams. Null if any does.
  bool (*suits_team)(const Blackboard&, std::int64_t workers) = nullptr;
};

/// Whether the outputs say more than the value, which only the local searches can use.
inline bool has_structure(const Setup& setup) {
  return setup.goal.residuals > 0 || setup.goal.constraints() > 0;
}

/// Whether restarts go on without a batch's slowest points. That trades evaluations for time.
inline bool spares_slow_points(const Setup& setup) {
  const Settings& settings = setup.settings;
  return settings.order == Order::arrival && setup.workers > 1 && !settings.noisy &&
         !settings.particles;
}

/// The user's population if there is one. Otherwise the usual size, or `least`, doubled so often,
/// and then fitted to the restart's workers.
std::size_t population_size(const Launch& launch, std::int64_t doublings = 0,
                            std::size_t least = 0);

/// Where a member's first restart looks: at the best point if the user gave it, and otherwise
/// between that and the middle of the starting region. `width` is in half-widths of that region.
Extent opening_extent(const Launch& launch, double width);

}  // namespace kbo
