// Consensus with a noise floor, mirrored pairs and inertia. In step t:
//
//   pairs       x = c + s xi and y = c - s xi, with s = spread / (1 + t / cooling_steps)
//   pair bests  v_beta = (w(x) x + w(y) y) / (w(x) + w(y)), with w = exp(-beta loss)
//   consensus   v = the mean of the pair bests
//   centre      m' = inertia m + (v - c), and c' = c + m'
//
// This is the interaction rule with a full drift, after which a particle keeps nothing of its old
// position. So no swarm is stored: a cell is drawn, evaluated and summed while it is in cache.

#include <algorithm>
#include <array>
#include <cmath>

#include "methods/kinetic/consensus.hpp"
#include "simd/rows.hpp"
#include "train/mirror.hpp"
#include "train/trainer.hpp"

namespace kbo {
namespace {

/// beta times the root mean square of a cell's differences within pairs. Scaling or offsetting the
/// loss then changes nothing.
constexpr double kSharpness = 2.0;
/// The trained point averages the centres, with weights that grow as this power of the step.
constexpr double kAveragingPower = 7.0;

using Lanes = std::array<double, kLaneGroup>;

/// Each particle's loss above its partner's, in units of the cell's usual difference.
void relative_gaps(const Lanes& losses, std::size_t count, Lanes& gaps) {
  double largest = 0.0;
  for (std::size_t lane = 0; lane < kLaneGroup; ++lane) {
    const double own = losses[lane];
    const double partner = losses[lane ^ 1];
    gaps[lane] = own > partner ? own / 2 - partner / 2 : 0.0;
    if (std::isfinite(gaps[lane])) largest = std::max(largest, gaps[lane]);
  }
  if (largest == 0.0) return;
  double squares = 0.0;
  for (double& gap : gaps) {
    gap /= largest;
    if (std::isfinite(gap)) squares += gap * gap;
  }
  const double usual = std::sqrt(2.0 * squares / static_cast<double>(count));
  for (double& gap : gaps) gap /= usual;
}

class AutoTrainer : public Trainer {
 public:
  explicit AutoTrainer(const TrainingSetup& setup)
      : setup_(&setup),
        pairs_(setup.settings.particles / 2, kPairsInCell, setup.ranks.size()),
        domain_(Box::cube(setup.dim(), -kFarthestWeight, kFarthestWeight), Boundary::clip),
        consensus_(setup.settings.simd),
        cell_(setup.dim(), kLaneGroup),
        widths_(setup.dim()),
        point_(setup.dim()) {}

  void start(TrainerState& state) override {
    state.consensus = setup_->problem.start;
    state.motion = setup_->problem.start;
    state.motion.resize(2 * setup_->dim());
  }

  void learn(TrainerState& state, Batch batch, Losses& losses) override {
    const TrainingSettings& settings = setup_->settings;
    const auto age = static_cast<double>(state.counters.step - 1);
    const double spread = *settings.spread / (1.0 + age / settings.cooling_steps);
    for (std::size_t k = 0; k < widths_.size(); ++k) widths_[k] = spread * setup_->problem.scale[k];

    consensus_.reset(setup_->dim());
    const int rank = setup_->ranks.rank();
    for (auto cell = pairs_.first_cell(rank); cell < pairs_.first_cell(rank + 1); ++cell) {
      Block points = cell_.view();
      points.count = 2 * pairs_.count(cell);
      place_mirrored(settings.simd,
                     {settings.seed, Purpose::weight_noise, state.counters.step, cell},
                     state.consensus, widths_, points);
      add_pair_bests(batch, points, losses);
    }
    consensus_.sums().combine(setup_->ranks);
    consensus_.read_point(domain_, point_);
    move_centre(state, batch.size());
  }

  std::vector<double> conclude(TrainerState& state, Batch /*batch*/, Losses& /*losses*/,
                               const Assessment& assessment) override {
    const auto average = std::span(state.motion).first(setup_->dim());
    state.best_point.assign(average.begin(), average.end());
    return assess(assessment, state.best_point, setup_->ranks);
  }

  [[nodiscard]] std::int64_t particles(const TrainerState& /*state*/) const override {
    return 2 * pairs_.particles();
  }

 private:
  void add_pair_bests(Batch batch, const Block& points, Losses& losses) {
    alignas(64) Lanes energies;
    alignas(64) Lanes gaps;
    alignas(64) Lanes weights;
    losses.evaluate(batch, points, energies.data());
    relative_gaps(energies, points.count, gaps);
    exponential_weights(setup_->settings.simd, gaps.data(), kLaneGroup, kSharpness, 0.0,
                        weights.data());
    for (std::size_t lane = 0; lane < kLaneGroup; lane += 2) {
      const double share = lane < points.count ? 1.0 / (weights[lane] + weights[lane + 1]) : 0.0;
      weights[lane] *= share;
      weights[lane + 1] *= share;
    }
    consensus_.add(points, weights.data());
  }

  /// The scheme's state is the average of the centres and then the centre's velocity.
  void move_centre(TrainerState& state, std::size_t terms) const {
    const TrainingSettings& settings = setup_->settings;
    const std::size_t dim = setup_->dim();
    // The pull is as strong for any batch, so the few terms left at an epoch's end get less say.
    const double whole = std::min(static_cast<double>(settings.batch_size),
                                  static_cast<double>(setup_->problem.terms));
    const double trust = std::sqrt(static_cast<double>(terms) / whole);
    const double rate =
        (kAveragingPower + 1.0) / (kAveragingPower + static_cast<double>(state.counters.step));
    for (std::size_t k = 0; k < dim; ++k) {
      double& centre = state.consensus[k];
      double& average = state.motion[k];
      double& velocity = state.motion[dim + k];
      velocity = settings.inertia * velocity + trust * (point_[k] - centre);
      centre += velocity;
      average += rate * (centre - average);
    }
  }

  const TrainingSetup* setup_;
  /// Cells of pairs, rather than of particles.
  Layout pairs_;
  Domain domain_;
  Consensus consensus_;
  BlockBuffer cell_;
  std::vector<double> widths_;
  std::vector<double> point_;
};

}  // namespace

std::unique_ptr<Trainer> make_auto_trainer(const TrainingSetup& setup) {
  return std::make_unique<AutoTrainer>(setup);
}

}  // namespace kbo
