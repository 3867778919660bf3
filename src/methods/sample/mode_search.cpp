#include "methods/sample/mode_search.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "methods/optimize/local/local_search.hpp"
#include "methods/optimize/portfolio.hpp"
#include "methods/sample/laplace.hpp"
#include "simd/sobol.hpp"

namespace kbo {
namespace {

constexpr std::int64_t kUsualAllowance = 900;
/// So many points find, 19 times in 20, a basin that fills a hundredth of the box.
constexpr std::int64_t kScattered = 300;
constexpr std::size_t kMostStarts = 128;

}  // namespace

ModeSearch::ModeSearch(const Posterior& posterior)
    : posterior_(&posterior),
      allowance_(kUsualAllowance),
      limit_(3000 + 300 * static_cast<std::int64_t>(posterior.dim())),
      modes_{&posterior},
      outposts_{&posterior} {
  if (const auto& budget = posterior.setup().settings.max_evaluations)
    limit_ = std::min(limit_, *budget / 3);
}

void ModeSearch::learn(const Results& known) {
  for (std::size_t lane = 0; lane < known.size(); ++lane) {
    if (!known.score(lane).is_feasible()) continue;
    starts_.append(lane_of(known.points, lane));
    start_levels_.push_back(posterior_->likelihood().level_of(known.score(lane)));
  }
}

Task<> ModeSearch::scatter(Context& c) {
  const Setup& setup = posterior_->setup();
  const std::size_t dim = setup.dim();
  const bool has_known = starts_.rows() > 2 * dim;
  if (has_known) allowance_ /= 4;
  const SobolSequence sequence(dim, {setup.settings.seed, Purpose::start});
  const std::size_t count =
      round_up(static_cast<std::size_t>(std::clamp<std::int64_t>(limit_ / 4, 8, kScattered)),
               static_cast<std::size_t>(setup.workers));
  for (std::size_t next = 0; !has_known && starts_.rows() < count / 4 && next < 16 * count;) {
    Matrix points;
    for (; points.rows() < count; ++next) {
      Vector point = sequence.point(next);
      for (std::size_t k = 0; k < dim; ++k) {
        const Marginal& prior = posterior_->marginals()[k];
        point[k] = prior.is_flat()
                       ? std::lerp(setup.starting_region.lower[k], setup.starting_region.upper[k],
                                   point[k])
                       : std::clamp(prior.quantile(point[k]), setup.domain.walls.lower[k],
                                    setup.domain.walls.upper[k]);
      }
      points.append(next == 0 && !setup.guess.empty() ? setup.guess : point);
    }
    const Results results = co_await c.evaluate(points);
    for (std::size_t lane = 0; lane < results.size(); ++lane) {
      const Score score = results.score(lane);
      if (score.violation == kInfinity) continue;
      starts_.append(points[lane]);
      start_levels_.push_back(posterior_->likelihood().level_of(score));
    }
  }
  distances_.assign(starts_.rows(), kInfinity);
}

/// First the guess. Then, in turn: the best point left, the one that the known modes explain least,
/// and the one farthest from all earlier starts. A point that a mode explains is never a start.
std::optional<Vector> ModeSearch::next_start() {
  const Setup& setup = posterior_->setup();
  std::optional<std::size_t> best;
  double best_key = 0.0;
  for (std::size_t i = 0; i < starts_.rows(); ++i) {
    if (distances_[i] == 0.0 || mode_at(starts_[i], start_levels_[i])) continue;
    double key = started_ % 4 == 0 ? start_levels_[i] : distances_[i];
    if (started_ % 2 == 1 && !levels_.empty()) {
      // Among those that lie above all modes' slopes, the farthest.
      double surprise = kInfinity;
      for (std::size_t m = 0; m < levels_.size(); ++m) {
        surprise = std::min(surprise, 1 - 2 * (levels_[m] - start_levels_[i]) /
                                              modes_.bells[m].distance(starts_[i]));
      }
      key = std::min(surprise, 0.1) * std::min(distances_[i], 1e9);
    }
    if (started_ == 0 && std::ranges::equal(starts_[i], setup.guess)) key = kInfinity;
    if (best && !(key > best_key)) continue;
    best = i;
    best_key = key;
  }
  if (!best) return std::nullopt;
  for (std::size_t i = 0; i < starts_.rows(); ++i) {
    distances_[i] = std::min(
        distances_[i], setup.domain.squared_distance(starts_[i].data(), starts_[*best].data()));
  }
  started_ += 1;
  return Vector(starts_[*best].begin(), starts_[*best].end());
}

/// For discrete variables, which no local search moves.
Task<ModeSearch::Summit> ModeSearch::search_globally(Context& c) const {
  Context child(c, 2 * kMostStarts);
  const std::unique_ptr<Algorithm> search = make_portfolio(child, posterior_->setup().workers);
  const auto budget = std::min(100 * static_cast<std::int64_t>(posterior_->dim() + 1), limit_ / 2);
  for (bool goes_on = true;
       goes_on && (child.progress().points < budget || child.points_out() > 0);) {
    goes_on = co_await search->step(child);
  }
  co_return Summit{child.progress().best_point,
                   posterior_->likelihood().level_of(child.progress().best)};
}

Task<ModeSearch::Summit> ModeSearch::climb(Context& parent, Vector point, std::size_t workers,
                                           bool leads, std::int64_t& patience) const {
  // The bell's own fit takes the last steps.
  constexpr double kLeastGain = 1e-2;
  const Setup& setup = posterior_->setup();
  Context c(parent, static_cast<std::int64_t>(started_));
  Summit summit{std::move(point), -kInfinity};
  if (!suits(setup.domain.walls, setup.kinds, setup.goal)) {
    const Results results = co_await c.evaluate(ConstRow(summit.point));
    summit.level = posterior_->likelihood().level_of(results.score(0));
    co_return summit;
  }
  LocalProblem problem = local_problem(setup);
  problem.workers = workers;
  const std::unique_ptr<LocalSearch> search = make_local_search(std::move(problem));
  search->start(summit.point, {}, scales_at(setup.domain, summit.point, started_ % 3 == 2), 1.0);
  const auto most_idle = static_cast<std::int64_t>(3 * std::max(setup.dim() + 2, workers));
  std::int64_t steps = 0;
  for (std::int64_t gained_at = 0; !search->is_over() && steps < patience &&
                                   search->evaluations() < std::min(limit_, gained_at + most_idle);
       ++steps) {
    co_await search->step(c);
    const double level = posterior_->likelihood().level_of(search->best_score());
    if (level >= summit.level + kLeastGain) gained_at = search->evaluations();
    summit.path.append(summit.point = search->best_point());
    summit.levels.push_back(summit.level = level);
    if (mode_at(summit.point, level)) break;
  }
  if (leads) patience = std::min(patience, std::max<std::int64_t>(3 * steps / 2, 6));
  co_return summit;
}

std::optional<std::size_t> ModeSearch::mode_at(ConstRow point, double level) const {
  for (std::size_t m = 0; m < levels_.size(); ++m) {
    const double expected_fall = modes_.bells[m].distance(point) / 2;
    const double fall = levels_[m] - level;
    const bool is_near = expected_fall < 1.0 && fall > -0.5;
    // Far out, only a posterior that is truly normal agrees so well.
    const double tolerance = expected_fall < 2.0 * static_cast<double>(point.size()) ? 0.3 : 0.01;
    if (is_near || std::abs(fall - expected_fall) < tolerance * expected_fall) return m;
  }
  return std::nullopt;
}

/// A lower mode may still weigh much, if it is wider.
bool ModeSearch::matters(double level) const {
  return levels_.empty() ||
         level > std::ranges::max(levels_) - 12 - 3 * static_cast<double>(posterior_->dim());
}

Task<> ModeSearch::note(Context& c, const Summit& summit) {
  if (summit.level == -kInfinity) co_return;
  if (const auto mode = mode_at(summit.point, summit.level)) {
    visits_[*mode] += 1;
    co_return;
  }
  if (!matters(summit.level)) {
    const auto is_same = [&](double level) {
      return std::abs(level - summit.level) < 0.1 + 1e-3 * (std::ranges::max(levels_) - level);
    };
    if (std::ranges::none_of(lesser_levels_, is_same)) lesser_levels_.push_back(summit.level);
    co_return;
  }
  LaplaceFit fit = co_await fit_laplace(c, *posterior_, summit.point, true);
  if (fit.log_posterior == -kInfinity) co_return;
  modes_.add_bell(1.0, fit.mean, std::move(fit.covariance));
  levels_.push_back(summit.level);
  log_posteriors_.push_back(fit.log_posterior);
  visits_.push_back(1);
}

Task<> ModeSearch::add_outpost(Context& c, const Summit& summit) {
  if (levels_.empty()) co_return;
  const double lowest = std::ranges::max(levels_) - 4 - static_cast<double>(posterior_->dim());
  const auto entry =
      std::ranges::find_if(summit.levels, [lowest](double level) { return level > lowest; });
  if (entry == summit.levels.end()) co_return;
  const ConstRow point = summit.path[static_cast<std::size_t>(entry - summit.levels.begin())];
  for (const auto& [mixture, levels] :
       {std::pair{&modes_, &levels_}, {&outposts_, &outpost_levels_}}) {
    for (std::size_t m = 0; m < levels->size(); ++m) {
      if (mixture->bells[m].distance(point) < 4 + 4 * std::max((*levels)[m] - *entry, 0.0))
        co_return;
    }
  }
  LaplaceFit fit = co_await fit_laplace(c, *posterior_, Vector(point.begin(), point.end()), false);
  if (fit.log_posterior == -kInfinity) co_return;
  Bell& bell = outposts_.add_bell(0.0, fit.mean, std::move(fit.covariance));
  bell.weight = fit.log_posterior + bell.log_volume();
  outpost_levels_.push_back(*entry);
}

bool ModeSearch::wants_more() const {
  constexpr std::size_t kFewestStarts = 3;
  constexpr std::size_t kUsualStarts = 32;
  if (started_ >= kMostStarts || (spent_ >= limit_ && !levels_.empty())) return false;
  const auto weighty = static_cast<std::size_t>(std::ranges::count_if(
      modes(false).bells, [](const Bell& bell) { return bell.weight > 1e-3; }));
  const std::size_t others = levels_.size() - weighty + lesser_levels_.size();
  // With w modes alike, about w ln w starts find them all.
  const std::size_t needed = kFewestStarts + 5 * (std::max<std::size_t>(weighty, 1) - 1) + others +
                             2 * outposts_.bells.size();
  return levels_.empty() || started_ < needed || (started_ < kUsualStarts && spent_ < allowance_);
}

Task<bool> ModeSearch::step(Context& parent) {
  constexpr std::int64_t kFirstPatience = 200;
  constexpr std::int64_t kLaterPatience = 60;
  constexpr std::size_t kWidestWave = 32;
  const Setup& setup = posterior_->setup();
  // Each batch of a child is a step of the run, however soon its results come.
  Context c(parent, 0);
  if (!has_scattered_) {
    co_await scatter(c);
    has_scattered_ = true;
    if (!setup.kinds.empty() && starts_.rows() > 0) {
      Summit summit = co_await search_globally(c);
      co_await note(c, summit);
    }
    co_return starts_.rows() > 0;
  }
  const auto workers = static_cast<std::size_t>(setup.workers);
  const std::size_t count = std::clamp<std::size_t>(workers / (setup.dim() + 2), 1, kWidestWave);
  std::int64_t patience = started_ == 0 ? kFirstPatience : kLaterPatience;
  std::vector<Task<Summit>> climbs;
  while (climbs.size() < count) {
    std::optional<Vector> start = next_start();
    if (!start) break;
    climbs.push_back(climb(c, std::move(*start), workers / count, climbs.empty(), patience));
  }
  std::vector<Summit> summits;
  for (Task<Summit>& each : climbs) {
    Summit summit = co_await each;
    summits.push_back(std::move(summit));
  }
  std::ranges::stable_sort(summits, {}, [](const Summit& summit) { return -summit.level; });
  for (const Summit& summit : summits) co_await note(c, summit);
  std::vector<Task<>> fits;
  fits.reserve(summits.size());
  for (const Summit& summit : summits) fits.push_back(add_outpost(c, summit));
  for (Task<>& each : fits) co_await each;
  spent_ = c.evaluations_made();
  co_return climbs.size() == count&& wants_more();
}

Mixture ModeSearch::modes(bool with_outposts) const {
  Mixture weighed = modes_;
  if (levels_.empty()) return weighed;
  Vector masses = log_posteriors_;
  for (std::size_t m = 0; m < masses.size(); ++m) masses[m] += modes_.bells[m].log_volume();
  for (std::size_t m = 0; with_outposts && m < outposts_.bells.size(); ++m) {
    masses.push_back(weighed.bells.emplace_back(outposts_.bells[m]).weight);
  }
  normalise_logarithms(masses);
  for (std::size_t m = 0; m < masses.size(); ++m) weighed.bells[m].weight = masses[m];
  return weighed;
}

/// By Good and Turing's rule, what was seen just once tells how much was not seen at all.
std::optional<Warning> ModeSearch::warning() const {
  // The scattered points have been all over a small discrete space.
  const std::optional<std::int64_t>& size = posterior_->setup().problem->space.size;
  if (size && *size <= static_cast<std::int64_t>(starts_.rows() / 4)) return std::nullopt;
  const Mixture weighed = modes(false);
  double lone = 0.0;
  for (std::size_t m = 0; m < visits_.size(); ++m)
    lone += visits_[m] == 1.0 ? weighed.bells[m].weight : 0.0;
  // Summits of one height lie on a ridge, or mirror each other.
  const auto is_level = [&](double level) { return level > std::ranges::max(levels_) - 2.0; };
  if (lone < 0.3 ||
      (lesser_levels_.size() < 4 && std::ranges::all_of(levels_, is_level) &&
       visits_.size() < 20) ||
      levels_.size() + lesser_levels_.size() < 4)
    return std::nullopt;
  return Warning{"many-modes",
                 fmt::format("{} starts led to {} different modes, and the main ones were each "
                             "found once, so others may be "
                             "missing; narrow the bounds, or compare with --method smc",
                             started_, levels_.size() + lesser_levels_.size())};
}

void ModeSearch::state(const Fields& fields) {
  fields("allowance", allowance_);
  fields("limit", limit_);
  fields("spent", spent_);
  fields("starts", starts_);
  fields("start_levels", start_levels_);
  fields("distances", distances_);
  fields("has_scattered", has_scattered_);
  fields("started", started_);
  fields("modes", modes_);
  fields("levels", levels_);
  fields("log_posteriors", log_posteriors_);
  fields("visits", visits_);
  fields("outposts", outposts_);
  fields("outpost_levels", outpost_levels_);
  fields("lesser_levels", lesser_levels_);
}

}  // namespace kbo
