// The shares and delays were tuned on the CEC 2013 niching problems, and the rest not at all.
#include "methods/optimize/minima/minima_search.hpp"

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "engine/outcome.hpp"
#include "methods/optimize/minima/descent.hpp"
#include "methods/optimize/minima/duplicates.hpp"
#include "methods/optimize/minima_report.hpp"
#include "methods/optimize/population.hpp"
#include "methods/optimize/portfolio.hpp"

namespace kbo::minima {
namespace {

constexpr std::size_t kAutoAccount = 0;
constexpr std::size_t kGivenAccount = 1;
/// The start generators' accounts follow.
constexpr std::size_t kFirstGenerator = 2;

/// One start of the multistart, from the choice of a point to a new minimum in the archive.
class SingleStart final : public Algorithm {
 public:
  SingleStart(Metric& metric, Archive& archive, StartPlan plan)
      : metric_(metric), archive_(archive), plan_(std::move(plan)) {}

  Task<bool> step(Context& c) override {
    if (plan_.candidates.rows() == 0) co_return false;
    const ScoredPoint start = co_await best_candidate(c);
    if (start.score == Score()) co_return false;
    if (plan_.has_basin_test) {
      const bool is_known = co_await is_in_known_basin(c, metric_, archive_, start);
      if (is_known) co_return false;
    }
    const std::optional<ArchiveEntry> end =
        co_await descend(c, metric_, archive_, start, plan_.width, plan_.population);
    const EntryPointer minimum = end ? archive_.add(*end) : nullptr;
    if (minimum) co_await merge_duplicates(c, metric_, archive_, minimum);
    co_return false;
  }

 private:
  Task<ScoredPoint> best_candidate(Context& c) {
    const Results results = co_await c.evaluate(plan_.candidates);
    metric_.note_starting_points(results);
    co_return point_at(results, results.best_lane());
  }

  Metric& metric_;
  Archive& archive_;
  StartPlan plan_;
};

/// Without a local search, a descent moves only the discrete coordinates.
bool can_descend_without_cma(const Metric& metric) {
  return metric.has_local_search() || metric.reals().empty();
}

}  // namespace

MinimaSearch::MinimaSearch(Context& context)
    : Scheduler(context, context.setup().workers, {}),
      metric_(context.setup()),
      archive_(metric_, static_cast<std::size_t>(context.setup().settings.minima.value())),
      stall_(context),
      best_account_(kGivenAccount) {
  constexpr double kGradientsBeforeAuto = 60;
  accounts() = {{"auto", metric_.cost_of_gradients(kGradientsBeforeAuto)}, {"given"}};
  for (const StartGenerator& generator : start_generators()) {
    accounts().push_back({std::string(generator.name), metric_.cost_of_gradients(generator.delay)});
  }
  if (!context.setup().guess.empty()) add_given_point({context.setup().guess, {-kInfinity, 0.0}});
}

bool MinimaSearch::is_busy(std::size_t account) const {
  return std::ranges::any_of(children(), [&](const Child& child) {
    return child.origin.account == account && child.is_busy();
  });
}

double MinimaSearch::share(std::size_t account) const {
  constexpr double kShareOfAuto = 1;
  if (account == kAutoAccount) return is_busy(account) ? 0.0 : kShareOfAuto;
  if (account == kGivenAccount) return 0.0;
  const StartGenerator& generator = start_generators()[account - kFirstGenerator];
  // No random point meets an equality, so there CMA-ES is left out if a local search will do.
  const bool is_cma_useful = !metric_.has_local_search() || metric_.setup().goal.equalities == 0;
  const bool is_useful = generator.uses_cma ? is_cma_useful : can_descend_without_cma(metric_);
  return is_useful ? generator.share : 0.0;
}

/// Results are heard in order, so the workers stay busy only if more points are out than there are
/// workers. But early on, too many starts would spend the budget before any of them had ended.
bool MinimaSearch::has_room() const {
  constexpr double kLagPerDoubling = 0.3;
  constexpr std::int64_t kSpareStarts = 8;
  constexpr double kGradientsPerFurtherStart = 30;
  const auto count = static_cast<double>(workers());
  const double most_points = count * (1 + kLagPerDoubling * std::log2(count));
  const std::int64_t most_starts =
      static_cast<std::int64_t>(archive_.wanted()) + kSpareStarts +
      context().progress().points / metric_.cost_of_gradients(kGradientsPerFurtherStart);
  return static_cast<double>(context().points_out()) < most_points &&
         std::ranges::count_if(children(), &Child::is_busy) < most_starts;
}

/// Whether the best point is better than every listed minimum, and no start is working on it.
bool MinimaSearch::should_refine_best_point() const {
  constexpr double kShareOfRun = 0.05;
  const MethodProgress& run = context().progress();
  const std::vector<ScoredPoint>& minima = archive_.minima();
  if (!run.best.is_feasible() || !(run.best < refined_best_)) return false;
  if (!minima.empty() && !(run.best < minima[0].score)) return false;
  // `auto` may improve the best point at every step, so these starts may cost little more than it.
  const std::int64_t excess = accounts()[kGivenAccount].spent - accounts()[kAutoAccount].spent;
  return static_cast<double>(excess) <= kShareOfRun * static_cast<double>(run.points) &&
         !is_busy(kGivenAccount) && (best_account_ == kAutoAccount || !is_busy(best_account_));
}

Scheduler::Child* MinimaSearch::start_out_of_turn() {
  const bool is_first = accounts()[kGivenAccount].attempts == 0;
  const bool is_due = is_first || !given_points_.empty() || should_refine_best_point();
  return is_due ? &start(kGivenAccount) : nullptr;
}

std::unique_ptr<Algorithm> MinimaSearch::make(Child& child) {
  constexpr std::int64_t kWorkersForEachOfAutos = 8;
  const std::size_t account = child.origin.account;
  if (account == kAutoAccount) {
    return make_portfolio(child.context,
                          std::max<std::int64_t>(workers() / kWorkersForEachOfAutos, 1));
  }
  Draws draws(child.context.random(Purpose::restart));
  StartPlan plan = account == kGivenAccount
                       ? plan_from_given_point(child)
                       : start_generators()[account - kFirstGenerator].plan(
                             metric_, archive_, accounts()[account].spent, draws);
  return std::make_unique<SingleStart>(metric_, archive_, std::move(plan));
}

StartPlan MinimaSearch::plan_from_given_point(const Child& child) {
  constexpr std::int64_t kOpeningPoints = 16;
  StartPlan plan;
  if (child.origin.attempt == 0) {
    // The run opens with random points, whose values set the scale of the tolerance.
    BlockBuffer buffer(metric_.dim(),
                       static_cast<std::size_t>(std::max(kOpeningPoints, workers())));
    const Block points = buffer.view();
    draw_uniformly(points, metric_.setup().starting_region, child.context.random(Purpose::start));
    if (!given_points_.empty()) points.write_point(0, given_points_.back().x.data());
    Vector x(metric_.dim());
    for (std::size_t lane = 0; lane < points.count; ++lane) {
      points.read_point(lane, x.data());
      plan.candidates.append(metric_.legal(x));
    }
  } else if (!given_points_.empty()) {
    plan.candidates.append(given_points_.back().x);
    given_points_.pop_back();
  } else {
    plan = {.has_basin_test = false, .width = kSmallFirstStep};
    plan.candidates.append(metric_.legal(context().progress().best_point));
    refined_best_ = context().progress().best;
  }
  if (!can_descend_without_cma(metric_)) plan.population = population_size(metric_.setup());
  return plan;
}

void MinimaSearch::note_result(Child& child) {
  // Most of what led to a gain is forgiven, so a generator that finds minima gets more turns.
  constexpr double kForgivenShare = 0.6;
  const MethodProgress& run = context().progress();
  const std::size_t account = child.origin.account;
  stall_.note_result();
  if (run.improved_at == run.batches && account != kGivenAccount) best_account_ = account;
  if (std::exchange(gains_noted_, archive_.gains()) == archive_.gains()) return;
  stall_.note_gain();
  Account& rewarded = accounts()[account == kGivenAccount ? best_account_ : account];
  rewarded.forgiven = kForgivenShare * static_cast<double>(rewarded.spent);
}

/// A generator that had no start to offer pays for its turn, so that it is not asked again at once.
void MinimaSearch::note_end(Child& child) {
  constexpr double kGradientsForEmptyTurn = 10;
  if (child.context.progress().points > 0) return;
  accounts()[child.origin.account].spent += metric_.cost_of_gradients(kGradientsForEmptyTurn);
}

/// Of points that lie close together only the best is kept.
void MinimaSearch::add_given_point(ScoredPoint point) {
  constexpr double kLeastGap = 0.02;
  constexpr std::size_t kLeastRoom = 16;
  constexpr std::size_t kRoomPerMinimum = 4;
  if (!point.score.has_value()) return;
  point.x = metric_.legal(std::move(point.x));
  const auto is_near = [&](const ScoredPoint& other) {
    return metric_.distance(other.x, point.x) < kLeastGap;
  };
  const auto is_as_good = [&](const ScoredPoint& other) { return !(point.score < other.score); };
  std::vector<ScoredPoint>& points = given_points_;
  if (std::any_of(std::ranges::find_if(points, is_as_good), points.end(), is_near)) return;
  std::erase_if(points, is_near);
  const auto place = std::ranges::find_if(points, is_as_good);
  points.insert(place, std::move(point));
  if (points.size() > kLeastRoom + kRoomPerMinimum * archive_.wanted())
    points.erase(points.begin());
}

void MinimaSearch::learn(const Results& known) {
  for (std::size_t lane = 0; lane < known.size(); ++lane) add_given_point(point_at(known, lane));
}

std::optional<StopReason> MinimaSearch::reason_to_stop() const {
  constexpr std::int64_t kDrawsPerPointOfSpace = 50;
  const Setup& setup = metric_.setup();
  const Score last = archive_.threshold();
  const std::optional<double>& target = setup.settings.target;
  if (target && last.is_feasible() && !has_diverged() &&
      last.energy <= (setup.settings.maximize ? -*target : *target)) {
    return StopReason::target;
  }
  // Points that come up again cost nothing, so no budget would end the search of a small space.
  const std::int64_t idle = stall_.points_since_gain();
  if (setup.size && idle >= stall_.least_points() && idle / kDrawsPerPointOfSpace >= *setup.size) {
    return StopReason::stalled;
  }
  if (const auto reason = stall_.reason_to_stop()) return reason;
  if (!stall_.is_out_of_patience() || is_busy(kGivenAccount) || should_refine_best_point()) {
    return std::nullopt;
  }
  return StopReason::stalled;
}

void MinimaSearch::report(Outcome& outcome) const {
  const Setup& setup = metric_.setup();
  const double sign = setup.settings.maximize ? -1.0 : 1.0;
  std::vector<ScoredPoint> minima;
  if (!has_diverged()) minima = archive_.minima_to_report();
  std::vector<FoundMinimum> list;
  list.reserve(minima.size());
  for (const auto& [x, score] : minima) {
    list.push_back({sign * score.energy, setup.map.values_of(x)});
  }

  // The run's best point may be a better copy of a minimum, which a test or a later method came
  // upon. It then takes that minimum's place.
  const bool has_best = outcome.is_feasible() && std::isfinite(outcome.best_value);
  const std::optional<Vector> best = setup.map.point_of(outcome.best_point);
  const auto same = std::ranges::find_if(minima, [&](const ScoredPoint& minimum) {
    return has_best && best && metric_.are_same_place(minimum.x, metric_.legal(*best));
  });
  if (same != minima.end()) {
    list.erase(list.begin() + (same - minima.begin()));
    list.insert(list.begin(), {outcome.best_value, outcome.best_point});
  }
  report_minima(outcome.report, list, outcome.best_point.size());

  const bool is_best_listed = !list.empty() && sign * (list[0].value - outcome.best_value) <=
                                                   metric_.tolerance(sign * list[0].value);
  if (is_best_listed || !has_best || outcome.diverged) return;
  outcome.warnings.push_back({"unrefined",
                              "the best point has not been confirmed as a minimum, so it is not "
                              "listed among them; give the run more evaluations"});
}

void MinimaSearch::state(const Fields& fields) {
  fields("metric", metric_);
  fields("archive", archive_);
  fields("stall", stall_);
  fields("best_account", best_account_);
  fields("refined_best", refined_best_);
  gains_noted_ = archive_.gains();
  // Once the search has begun, the order of the given points matters but not their scores.
  Matrix points;
  for (const ScoredPoint& point : given_points_) points.append(point.x);
  fields("given_points", points);
  given_points_.resize(points.rows());
  for (std::size_t i = 0; i < points.rows(); ++i) {
    given_points_[i].x.assign(points[i].begin(), points[i].end());
  }
  Scheduler::state(fields);
}

}  // namespace kbo::minima
