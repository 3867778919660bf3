#include "methods/kinetic/lockstep.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <numeric>
#include <utility>

#include "methods/kinetic/stalling.hpp"
#include "problem/problem.hpp"
#include "support/stopwatch.hpp"

namespace kbo {
namespace {

/// Particles times coordinates. A larger swarm is as fast alone, where it finds partners in
/// registers.
constexpr std::size_t kMostNumbersAbreast = 1000;
constexpr int kStepsAtATime = 64;

/// Calls copy(number of `alone`, number of `abreast`) for one run's particles.
template <class Copy>
void for_numbers(const Block& alone, const Block& abreast, std::size_t run, Copy copy) {
  for (std::size_t k = 0; k < alone.dim; ++k) {
    double* own = alone.row(k);
    double* shared = abreast.row(k) + run;
    for (std::size_t p = 0; p < alone.count; ++p) copy(own[p], shared[p * kRunsAbreast]);
  }
}

void put_abreast(const Block& alone, const Block& abreast, std::size_t run) {
  for_numbers(alone, abreast, run, [](double own, double& shared) { shared = own; });
}

void take_from_abreast(const Block& alone, const Block& abreast, std::size_t run) {
  for_numbers(alone, abreast, run, [](double& own, double shared) { own = shared; });
}

}  // namespace

bool Lockstep::suits(const Setup& setup) {
  const Settings& s = setup.settings;
  const Problem& problem = *setup.problem;
  if (s.question != Question::run || (s.method != Method::nanbu && s.method != Method::cbo)) {
    return false;
  }
  const bool has_plain_values =
      problem.objective && !problem.goal && !problem.encoding && !problem.objectives &&
      !problem.is_costly && !setup.size &&
      std::ranges::all_of(setup.kinds, [](Coordinate kind) { return kind == Coordinate::real; });
  const bool has_plain_steps = s.reduction == 0.0 && !s.pipeline && !s.memory && !s.locality &&
                               s.alpha_factor == 1.0 && !s.alpha_ess && s.sigma_factor == 1.0;
  const bool has_plain_ends = s.known.empty() && !s.time_limit && !s.noisy && !s.minima;
  return has_plain_values && has_plain_steps && has_plain_ends && *s.particles > 1 &&
         static_cast<std::size_t>(*s.particles) <= kMostNumbersAbreast / setup.dim();
}

Lockstep::Lockstep(const Setup& setup)
    : setup_(&setup),
      mover_(Rule(setup.settings), setup.domain, setup.settings.simd),
      swarm_(*setup.settings.particles, setup.settings.cell_size, particle_shape(setup), {}),
      consensus_(setup.dim()),
      cell_sums_((setup.dim() + 1) * kRunsAbreast),
      previous_(setup.dim()) {
  if (extends_rule(setup.settings)) extended_.emplace(setup.settings, setup.domain);
  const std::size_t numbers = round_up(setup.dim() * swarm_.cells[0].stride(), kRandomGroup);
  words_.resize(numbers * kRunsAbreast);
  noise_.fill(AlignedVector<float>(words_.size()));
  for (Cell& cell : swarm_.cells) {
    cell = Cell(cell.index(), cell.first_particle(), cell.count() * kRunsAbreast, swarm_.shape);
  }
  partners_.resize(swarm_.cells[0].stride());
  spare_.resize(setup.dim() * partners_.size());
}

void Lockstep::add(std::uint64_t seed, std::unique_ptr<Objective> objective) {
  const Settings& settings = setup_->settings;
  HeadStart head{.seed = seed,
                 .swarm = Swarm(*settings.particles, settings.cell_size, swarm_.shape, {}),
                 .consensus = std::vector<double>(setup_->dim())};
  for (const Cell& cell : head.swarm.cells) place_at_start(cell, *setup_, seed);
  has_own_objectives_ = objective != nullptr;
  auto* const free = std::ranges::find_if(runners_, [](const auto& runner) { return !runner; });
  free->emplace(Runner{std::move(head),
                       std::make_unique<Exchange>(settings.exchange_every, seed, setup_->ranks),
                       std::move(objective)});
  size_ += 1;
}

// A lane without a run computes on what its last run left there, and nothing reads its results.
std::vector<HeadStart> Lockstep::advance() {
  const Stopwatch clock;
  std::vector<std::size_t> leaving;
  for (int step = 0; step < kStepsAtATime && leaving.empty(); ++step) {
    for (std::size_t run = 0; run < kRunsAbreast; ++run) {
      if (!runners_[run]) continue;
      const HeadStart& head = runners_[run]->head;
      streams_.seeds[run] = head.seed;
      streams_.steps[run] = head.step;
      Exchange& exchange = *runners_[run]->exchange;
      if (exchange.is_due(head.step)) exchange.mix_abreast(swarm_, head.step, run);
    }
    Lowest lowest{};
    lowest.energy.fill(kInfinity);
    for (const Cell& cell : swarm_.cells) {
      move(cell);
      evaluate(cell, lowest);
    }
    find_consensus(lowest);
    for (std::size_t run = 0; run < kRunsAbreast; ++run) {
      if (runners_[run] && !conclude(run, lowest)) leaving.push_back(run);
    }
  }

  const double seconds = clock.seconds() / static_cast<double>(size_);
  for (std::optional<Runner>& runner : runners_) {
    if (runner) runner->head.seconds += seconds;
  }
  std::vector<HeadStart> heads;
  heads.reserve(leaving.size());
  for (const std::size_t run : leaving) heads.push_back(remove(run));
  return heads;
}

std::vector<HeadStart> Lockstep::release() {
  std::vector<HeadStart> heads;
  for (std::size_t run = 0; run < kRunsAbreast; ++run) {
    if (runners_[run]) heads.push_back(remove(run));
  }
  return heads;
}

void Lockstep::move(const Cell& cell) {
  const Settings& settings = setup_->settings;
  const Simd simd = settings.simd;
  const Block points = cell.positions();
  const std::size_t particles = points.count / kRunsAbreast;
  // A run alone has random numbers for its padding too.
  const std::size_t row_length = round_up(particles, kLaneGroup);
  streams_.cell = cell.index();

  const bool has_partners = settings.method == Method::nanbu;
  if (has_partners) {
    streams_.purpose = Purpose::partner;
    fill_words(simd, streams_, {words_.data(), round_up(row_length, kRandomGroup) * kRunsAbreast});
    choose_partners_abreast(simd, words_.data(), particles, partners_.data());
    std::iota(partners_.data() + points.count, partners_.data() + points.stride, points.count);
  }
  const std::size_t numbers = round_up(points.dim * row_length, kRandomGroup) * kRunsAbreast;
  for (std::size_t i = 0; i < (mover_.rule().needs_second_noise() ? 2U : 1U); ++i) {
    streams_.purpose = i == 0 ? Purpose::noise : Purpose::second_noise;
    fill_noise(simd, settings.noise_distribution, streams_, {noise_[i].data(), numbers});
    for (std::size_t k = 1; k < points.dim; ++k) {
      std::memmove(&noise_[i][k * points.stride], &noise_[i][k * row_length * kRunsAbreast],
                   points.stride * sizeof(float));
    }
  }

  if (std::exchange(spread_stride_, points.stride) != points.stride) {
    spread_abreast(simd, consensus_.data(),
                   {spare_.data(), points.dim, points.count, points.stride});
  }
  const Pairing pairing{points, cell.energies(), partners_.data(), spare_.data(), true};
  if (extended_) {
    extended_->prepare(cell, has_partners ? partners_.data() : nullptr, spare_.data(), true);
  } else {
    mover_.prepare(pairing);
  }
  const NoiseRows noise{0, points.dim, noise_[0].data(), noise_[1].data()};
  extended_ ? extended_->move(noise) : mover_.move(pairing, noise);
}

void Lockstep::evaluate(const Cell& cell, Lowest& lowest) {
  const Block points = cell.positions();
  const Block values = row_beside(points, cell.energies());
  for (std::size_t run = 0; run < kRunsAbreast; ++run) {
    if (!runners_[run]) continue;
    const Runner& runner = *runners_[run];
    const Cell& own = runner.head.swarm.cells[static_cast<std::size_t>(cell.index())];
    // A new run's first step evaluates its starting points.
    if (runner.head.step < 0) put_abreast(own.all_rows(), cell.all_rows(), run);
    if (!has_own_objectives_) continue;
    const Block own_values = row_beside(own.positions(), own.energies());
    take_from_abreast(own.positions(), points, run);
    runner.objective->evaluate(own.positions(), own_values, {});
    put_abreast(own_values, values, run);
    std::fill(own.energies() + own.count(), own.energies() + own.stride(), kInfinity);
  }
  if (!has_own_objectives_) setup_->problem->objective->evaluate(points, values, {});
  screen_abreast(setup_->settings.simd, values.data, points.count / kRunsAbreast,
                 cell.first_particle(), setup_->settings.maximize ? -1.0 : 1.0, lowest);
}

void Lockstep::find_consensus(const Lowest& lowest) {
  const Settings& settings = setup_->settings;
  sums_.reset(cell_sums_.size());
  for (const Cell& cell : swarm_.cells) {
    weighted_sums_abreast(settings.simd, cell.positions(), cell.energies(), settings.alpha,
                          lowest.energy, spare_.data(), cell_sums_.data());
    sums_.add(cell_sums_);
  }
  sums_.combine(setup_->ranks);
  const Box& walls = setup_->domain.walls;
  weighted_means_abreast(settings.simd, sums_.total(), walls.lower.data(), walls.upper.data(),
                         consensus_.data());
  spread_stride_ = 0;
}

/// Ends a run's step. Returns false if the engine might not take another.
bool Lockstep::conclude(std::size_t run, const Lowest& lowest) {
  const Settings& settings = setup_->settings;
  HeadStart& head = runners_[run]->head;
  if (std::isnan(lowest.fault[run])) {
    // Failed evaluations have rules of their own, so the engine does this run from its start.
    head.step = -1;
    return false;
  }
  head.step += 1;

  if (lowest.energy[run] < head.best.score.energy) {
    const std::int64_t particle = lowest.particle[run];
    const Cell& cell = *std::ranges::lower_bound(swarm_.cells, particle, {}, [](const Cell& c) {
      return c.first_particle() + static_cast<std::int64_t>(c.count() / kRunsAbreast) - 1;
    });
    const auto place = static_cast<std::size_t>(particle - cell.first_particle());
    head.best.score = {lowest.energy[run], 0.0};
    head.best.point.resize(setup_->dim());
    cell.positions().read_point(place * kRunsAbreast + run, head.best.point.data());
  }

  for (std::size_t k = 0; k < consensus_.size(); ++k) {
    previous_[k] = std::exchange(head.consensus[k], consensus_[k][run]);
  }

  if (*settings.stall_steps > 0) {
    const bool is_still =
        head.step > 0 && stands_still(*setup_, previous_.data(), head.consensus.data());
    head.stalled_for = is_still ? head.stalled_for + 1 : 0;
    if (head.stalled_for >= *settings.stall_steps) return false;
  }
  if (is_checked_for_flight(*setup_, head.step)) {
    unload(run);
    if (has_flown(*setup_, head.swarm)) return false;
  }
  const double sign = settings.maximize ? -1.0 : 1.0;
  // The budget must also hold the next step, and the evaluation of the consensus point at the end.
  const std::int64_t evaluations = (head.step + 2) * swarm_.particles() + 1;
  return head.step < *settings.steps &&
         evaluations <= settings.max_evaluations.value_or(evaluations) &&
         !(settings.target && head.best.score.energy <= sign * *settings.target);
}

void Lockstep::unload(std::size_t run) {
  const std::vector<Cell>& own = runners_[run]->head.swarm.cells;
  for (std::size_t c = 0; c < own.size(); ++c) {
    take_from_abreast(own[c].all_rows(), swarm_.cells[c].all_rows(), run);
  }
}

HeadStart Lockstep::remove(std::size_t run) {
  unload(run);
  HeadStart head = std::move(runners_[run]->head);
  runners_[run].reset();
  size_ -= 1;
  return head;
}

}  // namespace kbo
