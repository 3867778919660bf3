#include <algorithm>
#include <limits>
#include <numeric>

#include "engine/loop.hpp"
#include "methods/methods.hpp"
#include "problem/problem.hpp"
#include "problem/variable_encoding.hpp"

// How a loop is set up, saved and loaded.

namespace kbo {
namespace {

/// Known points reach a search this many at a time.
constexpr std::size_t kKnownAtOnce = 256;

/// Whether a point that comes up again is answered from memory. On a plain box a given number of
/// particles is evaluated in every step, as in release 1.0, whose bits nanbu and bird must keep.
bool remembers_points(const Problem& problem, const Settings& settings) {
  if (settings.noisy) return false;
  const auto& kinds = problem.space.kinds;
  if (problem.space.size || !settings.known.empty() ||
      std::ranges::any_of(kinds, [](Coordinate kind) { return kind != Coordinate::real; })) {
    return true;
  }
  return (problem.make_workers || problem.is_costly) &&
         (!settings.particles || !problem.variables.empty());
}

/// A swarm is divided among the ranks, unless one memory of points must serve all of it.
bool is_divided(const Problem& problem, const Settings& settings) {
  return entry_of(settings.method).has_swarm && !remembers_points(problem, settings);
}

Setup setup_for(const Problem& problem, const Settings& settings, const Communicator& ranks) {
  const SearchSpace& space = problem.space;
  Setup setup{.settings = settings,
              .domain = Domain(space.box, settings.boundary),
              .starting_region = space.region,
              .ranks = is_divided(problem, settings) ? ranks : Communicator(),
              .guess = space.guess,
              .kinds = space.kinds,
              .size = space.size,
              .goal = problem.goal ? problem.goal->shape() : GoalShape(),
              .workers = settings.workers.value_or(settings.particles.value_or(1))};
  if (settings.boundary != Boundary::none) setup.domain.walls = space.walls;
  if (setup.goal.free_inequalities == 0) return setup;

  setup.screen = [&problem, shape = setup.goal](std::span<const double> point,
                                                std::span<double> rows) {
    BlockBuffer coordinates(point.size(), 1);
    BlockBuffer values(point.size(), 1);
    BlockBuffer constraints(shape.constraints(), 1);
    coordinates.view().write_point(0, point.data());
    if (problem.encoding) problem.encoding->decode(coordinates.view(), values.view());
    problem.goal->screen((problem.encoding ? values : coordinates).view(), constraints.view());
    for (std::size_t j = 0; j < shape.free_inequalities; ++j) rows[j] = *constraints.view().row(j);
  };
  return setup;
}

/// Empty if the values are not a point of the problem.
std::optional<std::vector<double>> coordinates_of(std::span<const double> values,
                                                  const Problem& problem, const Box& walls) {
  std::optional<std::vector<double>> point(std::in_place, values.begin(), values.end());
  if (problem.encoding) point = problem.encoding->encode(*point);
  for (std::size_t k = 0; point && k < point->size(); ++k) {
    if (!((*point)[k] >= walls.lower[k] && (*point)[k] <= walls.upper[k])) point.reset();
  }
  return point;
}

}  // namespace

Loop::Loop(const Parts& parts)
    : problem_(&parts.problem),
      ranks_(parts.ranks),
      executor_(&parts.executor),
      fault_(&parts.fault),
      make_search_(parts.make_search),
      setup_(setup_for(parts.problem, parts.settings, parts.ranks)),
      evaluator_(parts.problem, setup_.settings, parts.executor, parts.spread,
                 !is_divided(parts.problem, parts.settings),
                 remembers_points(parts.problem, parts.settings)),
      ending_(parts.problem, setup_.settings, evaluator_),
      leftovers_(evaluator_.no_records()) {
  const Settings& settings = setup_.settings;
  if (settings.particles) {
    check_swarm_fits({*settings.particles, settings.cell_size, setup_.ranks.size()},
                     particle_shape(setup_), setup_.ranks);
  }
  make_search();
  const Box& region = setup_.starting_region;
  std::vector<double> middle(region.dim());
  std::ranges::transform(region.lower, region.upper, middle.begin(),
                         [](double lower, double upper) { return std::midpoint(lower, upper); });
  best_.point = decoded(middle);
}

void Loop::make_search() {
  const MethodEntry& method = entry_of(setup_.settings.method);
  search_ = make_search_ ? make_search_(setup_) : method.make(setup_);
  swarm_ = dynamic_cast<SwarmSearch*>(search_.get());
}

std::vector<double> Loop::decoded(std::span<const double> coordinates) const {
  return legal_values(problem_->encoding.get(), coordinates);
}

std::size_t Loop::learn(const Records& known) {
  std::size_t learnt = 0;
  for (std::size_t next = 0; next < known.size();) {
    Records legal = evaluator_.no_records();
    BlockBuffer coordinates(known.dim(), kKnownAtOnce);
    Block points = coordinates.view();
    for (; next < known.size() && legal.size() < kKnownAtOnce; ++next) {
      const auto point = coordinates_of(known.point(next), *problem_, setup_.domain.walls);
      if (!point) continue;
      points.write_point(legal.size(), point->data());
      std::ranges::copy(known.row(next), legal.add().begin());
    }
    if (legal.size() == 0) continue;
    // A block's stride follows from its count.
    BlockBuffer packed(known.dim(), legal.size());
    for (std::size_t k = 0; k < known.dim(); ++k) {
      std::copy_n(points.row(k), legal.size(), packed.view().row(k));
    }
    AlignedVector<double> energies(packed.view().stride);
    Count count;
    count.restart(best_.score, 0);
    const PointBatch batch{.points = packed.view(),
                           .energies = energies.data(),
                           .wants_residuals = !problem_->outputs.residuals_are_optional};
    search_->learn(evaluator_.remember(batch, legal, count).batch);
    if (count.has_improved()) best_ = count.best;
    learnt += legal.size();
  }
  return learnt;
}

void Loop::state(const Fields& fields) {
  counters_.state(fields);
  best_.state(fields);
  fields("next_key", next_key_);
  fields("idle_points", idle_points_);
  fields("particles", particle_count_);
  fields("batches_out", batches_out_);
  fields("leftovers", leftovers_);
  fields("ending", ending_);
  if (problem_->make_workers) fields("sameness", sameness_);
  evaluator_.state(fields);
}

FieldSet Loop::fields() const {
  FieldSet set;
  // One function both saves and loads, so it cannot be const.
  auto& self = const_cast<Loop&>(*this);
  self.state(Fields::saving(set));
  search_->state(Fields::saving(set).group("search"));
  // Ranks have their own clocks, and an attribute must be the same on all.
  set["seconds"] = ranks_.broadcast(counters_.seconds);
  set["consensus"] = consensus_point();
  return set;
}

void Loop::load(LoopState stored, bool is_same_revision, const Records* since) {
  const Fields fields = Fields::loading(stored.fields);
  state(fields);
  history_ = std::move(stored.history);
  (swarm_ != nullptr ? swarm_->swarm() : latest_batch_) = std::move(stored.particles);
  if (is_same_revision) {
    search_->state(fields.group("search"));
    evaluator_.replay(leftovers_);
    return;
  }
  batches_out_ = 0;
  leftovers_.clear();
  for (std::size_t i = 0; since != nullptr && i < since->size(); ++i) {
    const Score score = evaluator_.scorer().score_one(since->point(i), since->outputs(i));
    counters_.evaluations += 1;
    counters_.failed_evaluations += score.has_value() ? 0 : 1;
    counters_.step = std::max<std::int64_t>(counters_.step, 0);
    if (since->key_of(i) < kEpilogueKeys) next_key_ = std::max(next_key_, since->key_of(i) + 1);
    if (!(score < best_.score)) continue;
    const auto outputs = since->outputs(i).first(problem_->goal ? problem_->outputs.named : 0);
    best_ = {
        score, {since->point(i).begin(), since->point(i).end()}, {outputs.begin(), outputs.end()}};
  }
  const auto point = coordinates_of(best_.point, *problem_, setup_.domain.walls);
  if (point && counters_.step >= 0) search_->take_over(*point, best_.score, next_key_);
}

void Loop::take_snapshot() {
  if (swarm_ == nullptr) return;
  snapshot_.fields.clear();
  swarm_->state(Fields::saving(snapshot_.fields));
  snapshot_.particles = swarm_->swarm();
}

void Loop::return_to_snapshot() {
  make_search();
  swarm_->state(Fields::loading(snapshot_.fields));
  swarm_->swarm() = std::move(snapshot_.particles);
}

void Loop::begin() {
  has_begun_ = true;
  clock_ = {};
  earlier_seconds_ = counters_.seconds;
  count_.restart(best_.score, setup_.ranks.rank());
  if (keeps_snapshots_) take_snapshot();

  const auto& budget = setup_.settings.max_evaluations;
  search_budget_ =
      budget ? *budget - ending_.reserve(*budget) : std::numeric_limits<std::int64_t>::max();
  // A swarm takes whole steps, and any search makes at least one evaluation.
  if (swarm_ == nullptr) {
    evaluator_.allow(std::max({search_budget_ - counters_.evaluations,
                               static_cast<std::int64_t>(leftovers_.size()),
                               std::int64_t{counters_.evaluations == 0 ? 1 : 0}}));
  }
  leftovers_.clear();
  while (evaluator_.batches_out() < batches_out_) evaluator_.submit(search_->ask().value());
}

}  // namespace kbo
