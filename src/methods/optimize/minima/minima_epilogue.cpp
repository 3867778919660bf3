#include "methods/optimize/minima/minima_epilogue.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <deque>
#include <utility>

#include "methods/kinetic/swarm_search.hpp"
#include "methods/methods.hpp"
#include "methods/optimize/minima_report.hpp"
#include "methods/optimize/minima/minima_search.hpp"
#include "problem/problem.hpp"
#include "problem/variable_encoding.hpp"

namespace kbo {
namespace {

/// A number that one rank has, and all others have as 0.
struct OwnedBits {
  std::uint64_t bits = 0;
  void merge(const OwnedBits& other) { bits |= other.bits; }
};

/// Collective. Every so many particles of the whole swarm, with their energies as a last row.
BlockBuffer sample_of(const Swarm& swarm, const Communicator& ranks) {
  constexpr std::size_t kMostNumbers = std::size_t{1} << 16;
  const std::size_t rows = swarm.shape.dim + 1;
  const auto particles = static_cast<std::size_t>(swarm.particles());
  const std::size_t every = particles * rows / kMostNumbers + 1;
  BlockBuffer sample(rows, (particles + every - 1) / every);
  const Block block = sample.view();
  for (const Cell& cell : swarm.cells) {
    for (std::size_t lane = 0; lane < cell.count(); ++lane) {
      const std::size_t place = static_cast<std::size_t>(cell.first_particle()) + lane;
      if (place % every != 0) continue;
      for (std::size_t k = 0; k < swarm.shape.dim; ++k) {
        block.row(k)[place / every] = cell.shown().row(k)[lane];
      }
      block.row(rows - 1)[place / every] = cell.shown_energies()[lane];
    }
  }
  std::vector<OwnedBits> numbers(rows * block.stride);
  std::transform(block.data, block.row(rows), numbers.begin(),
                 [](double number) { return std::bit_cast<OwnedBits>(number); });
  ranks.merge(std::span(numbers));
  std::ranges::transform(numbers, block.data,
                         [](OwnedBits number) { return std::bit_cast<double>(number); });
  return sample;
}

class MinimaList final : public Epilogue {
 public:
  MinimaList(const Problem& problem, const Context& context, const Search* ended)
      : problem_(&problem),
        settings_(&context.setup().settings),
        context_(&context),
        setup_(&context.search_setup()),
        ended_(ended) {}

  [[nodiscard]] std::int64_t reserve(std::int64_t budget) const override {
    return std::min(budget / 2, effort());
  }
  [[nodiscard]] bool wants_residuals() const override { return wants_residuals_; }
  [[nodiscard]] bool is_search() const override { return true; }

  std::vector<std::vector<double>> ask(const Outcome& so_far,
                                       const std::vector<double>& /*recommendation*/,
                                       std::int64_t allowance) override;
  void tell(const std::vector<Evaluation>& evaluations) override;
  void report(Outcome& outcome) const override {
    report_minima(outcome.report, listed(outcome), outcome.best_point.size());
  }
  /// Adds a warning if the best point is not among them.
  std::vector<FoundMinimum> listed(Outcome& outcome) const;

 private:
  /// The most points that it asks for.
  [[nodiscard]] std::int64_t effort() const {
    constexpr std::int64_t kGradientsPerMinimum = 200;
    constexpr std::int64_t kSpareMinima = 5;
    if (!entry_of(settings_->method).has_swarm) return 0;
    return kGradientsPerMinimum * (*settings_->minima + kSpareMinima) *
           static_cast<std::int64_t>(problem_->space.box.dim() + 1);
  }
  [[nodiscard]] std::optional<std::vector<double>> encoded(const std::vector<double>& point) const {
    return problem_->encoding ? problem_->encoding->encode(point) : point;
  }
  void start_search(const Swarm& swarm, const std::vector<double>& best_point);

  const Problem* problem_;
  const Settings* settings_;
  const Context* context_;
  const Setup* setup_ = nullptr;
  const Search* ended_ = nullptr;
  std::unique_ptr<Search> own_;
  std::deque<PointBatch> out_;
  std::int64_t asked_ = 0;
  bool wants_residuals_ = false;
};

void MinimaList::start_search(const Swarm& swarm, const std::vector<double>& best_point) {
  Setup setup = *setup_;
  setup.settings = {.seed = settings_->seed,
                    .maximize = settings_->maximize,
                    .target = settings_->target,
                    .simd = settings_->simd,
                    .minima = settings_->minima};
  setup.ranks = {};
  setup.workers = settings_->workers.value_or(1);
  setup.guess = encoded(best_point).value_or(setup.guess);
  own_ = make_minima_search(setup);

  BlockBuffer sample = sample_of(swarm, setup_->ranks);
  Block points = sample.view();
  points.dim -= 1;
  own_->learn({.points = points, .energies = points.row(points.dim)});
}

std::vector<std::vector<double>> MinimaList::ask(const Outcome& so_far,
                                                 const std::vector<double>& /*recommendation*/,
                                                 std::int64_t allowance) {
  if (ended_ != nullptr) return {};
  if (!own_) start_search(context_->search_particles(), so_far.best_point);
  if (own_->verdict()) return {};
  while (const std::optional<PointBatch> batch = own_->ask()) out_.push_back(*batch);

  std::vector<std::vector<double>> points;
  const std::int64_t most = std::min(allowance, effort() - asked_);
  wants_residuals_ = false;
  for (const PointBatch& batch : out_) {
    if (std::cmp_greater(points.size() + batch.points.count, most)) break;
    wants_residuals_ = wants_residuals_ || batch.wants_residuals;
    std::vector<double> coordinates(batch.points.dim);
    for (std::size_t lane = 0; lane < batch.points.count; ++lane) {
      batch.points.read_point(lane, coordinates.data());
      points.push_back(legal_values(problem_->encoding.get(), coordinates));
    }
  }
  asked_ += std::ssize(points);
  return points;
}

void MinimaList::tell(const std::vector<Evaluation>& evaluations) {
  for (auto next = evaluations.begin(); next != evaluations.end(); out_.pop_front()) {
    PointBatch batch = out_.front();
    const std::size_t count = batch.points.count;
    BlockBuffer violations(1, count);
    BlockBuffer constraints(next->constraints.size(), count);
    BlockBuffer residuals(batch.wants_residuals ? next->residuals.size() : 0, count);
    batch.constraints = constraints.view();
    batch.residuals = residuals.view();
    if (batch.constraints.dim > 0) batch.violations = violations.view().data;
    std::fill_n(batch.energies, batch.points.stride, kInfinity);
    for (std::size_t lane = 0; lane < count; ++lane, ++next) {
      batch.energies[lane] = next->score.energy;
      violations.view().data[lane] = next->score.violation;
      batch.constraints.write_point(lane, next->constraints.data());
      batch.residuals.write_point(lane, next->residuals.data());
    }
    own_->tell(batch);
  }
}

std::vector<FoundMinimum> MinimaList::listed(Outcome& outcome) const {
  const double sign = settings_->maximize ? -1.0 : 1.0;
  const Minima found = own_ ? own_->minima() : ended_ != nullptr ? ended_->minima() : Minima();
  std::vector<FoundMinimum> list;
  for (const auto& [point, energy] : found.list) {
    list.push_back({sign * energy, legal_values(problem_->encoding.get(), point)});
  }
  if (!outcome.is_feasible() || !std::isfinite(outcome.best_value) || outcome.diverged) return list;

  // The best point may be a better copy of a minimum, which a test or an epilogue came upon.
  const auto best = encoded(outcome.best_point);
  for (std::size_t i = 0; best && i < list.size(); ++i) {
    bool is_same = true;
    for (std::size_t k = 0; k < best->size(); ++k) {
      const bool is_real = setup_->kinds.empty() || setup_->kinds[k] == Coordinate::real;
      const double reach = is_real ? found.resolution * setup_->domain.half_width[k] : 0.0;
      is_same = is_same && std::abs((*best)[k] - found.list[i].point[k]) <= reach;
    }
    if (!is_same) continue;
    list.erase(list.begin() + static_cast<std::ptrdiff_t>(i));
    list.insert(list.begin(), {outcome.best_value, outcome.best_point});
    return list;
  }
  if (!list.empty() && sign * (list[0].value - outcome.best_value) <= found.tolerance) return list;
  outcome.warnings.push_back({"unrefined",
                              "the run ended before its best point was confirmed as a minimum, so "
                              "that is not listed among them; give it more evaluations"});
  return list;
}

}  // namespace

std::unique_ptr<Epilogue> make_minima_list(const Problem& problem, const Context& context,
                                           const Search* ended) {
  return std::make_unique<MinimaList>(problem, context, ended);
}

}  // namespace kbo
