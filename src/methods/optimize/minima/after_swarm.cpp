#include "methods/optimize/minima/after_swarm.hpp"

#include <algorithm>
#include <bit>
#include <utility>

#include "engine/outcome.hpp"
#include "methods/optimize/minima/minima_search.hpp"
#include "parallel/swarm.hpp"

namespace kbo::minima {
namespace {

/// A number that one rank has, and all others have as 0.
struct OwnedBits {
  std::uint64_t bits = 0;
  void merge(const OwnedBits& other) { bits |= other.bits; }
};

/// Collective. Every so many particles of the whole swarm, in the coordinates of `setup`.
std::vector<ScoredPoint> sample_of(const Swarm& swarm, const Communicator& ranks,
                                   const Setup& setup) {
  constexpr std::size_t kMostNumbers = std::size_t{1} << 16;
  const std::size_t dim = setup.dim();
  const auto particles = static_cast<std::size_t>(swarm.particles());
  const std::size_t every = particles * (dim + 1) / kMostNumbers + 1;
  std::vector<ScoredPoint> sample((particles + every - 1) / every);
  // A point's coordinates, and then its energy.
  std::vector<OwnedBits> numbers(sample.size() * (dim + 1));
  for (const Cell& cell : swarm.cells) {
    for (std::size_t lane = 0; lane < cell.count(); ++lane) {
      const std::size_t place = static_cast<std::size_t>(cell.first_particle()) + lane;
      if (place % every != 0) continue;
      OwnedBits* row = &numbers[place / every * (dim + 1)];
      for (std::size_t i = 0; i < dim; ++i) {
        const std::size_t k = setup.map.free.empty() ? i : setup.map.free[i];
        row[i] = std::bit_cast<OwnedBits>(cell.shown().row(k)[lane]);
      }
      row[dim] = std::bit_cast<OwnedBits>(cell.shown_energies()[lane]);
    }
  }
  ranks.merge(std::span(numbers));
  auto next = numbers.begin();
  for (ScoredPoint& point : sample) {
    while (point.x.size() < dim) point.x.push_back(std::bit_cast<double>(*next++));
    point.score = {std::bit_cast<double>(*next++), 0.0};
  }
  return sample;
}

class MinimaAfterSwarm final : public MinimaSearch {
 public:
  using MinimaSearch::MinimaSearch;

  [[nodiscard]] std::int64_t reserve(std::int64_t budget) const override {
    return std::min(budget / 2, effort());
  }

  Task<bool> step(Context& c) override {
    if (c.progress().points == 0) {
      const std::optional<Vector> best = c.setup().map.point_of(c.outcome_so_far().best_point);
      if (best) add_given_point({*best, {-kInfinity, 0.0}});
      for (ScoredPoint& point :
           sample_of(c.search_particles(), c.search_setup().ranks, c.setup())) {
        add_given_point(std::move(point));
      }
    }
    co_await MinimaSearch::step(c);
    co_return !has_had_enough();
  }

 private:
  /// After so many points it begins no further start. The constants were not tuned.
  [[nodiscard]] std::int64_t effort() const {
    constexpr std::int64_t kGradientsPerMinimum = 200;
    constexpr std::int64_t kSpareMinima = 5;
    const Setup& swarm = context().search_setup();
    return kGradientsPerMinimum * static_cast<std::int64_t>(swarm.dim() + 1) *
           (*swarm.settings.minima + kSpareMinima);
  }
  [[nodiscard]] bool has_had_enough() const {
    return context().progress().points_asked >= effort() || reason_to_stop();
  }
  [[nodiscard]] bool has_room() const override {
    return MinimaSearch::has_room() && !has_had_enough();
  }
};

}  // namespace
}  // namespace kbo::minima

namespace kbo {

Sequence::Part minima_after_swarm(const Problem& problem, const Settings& settings) {
  // The swarm's population, guess and stopping rules are not meant for this search.
  const Settings own{.seed = settings.seed,
                     .boundary = settings.boundary,
                     .maximize = settings.maximize,
                     .target = settings.target,
                     .simd = settings.simd,
                     .workers = settings.workers,
                     .minima = settings.minima,
                     .difference_step = settings.difference_step};
  Setup setup = setup_for(problem, own, View::free);
  setup.guess.clear();
  return {std::move(setup),
          [](Context& c) { return std::make_unique<minima::MinimaAfterSwarm>(c); }};
}

}  // namespace kbo
