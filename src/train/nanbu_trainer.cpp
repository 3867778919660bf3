// The paper's Algorithm 4. A particle batch is one of the solver's cells, with a consensus of its
// own, and the solver's exchange reorganises the batches.

#include "methods/kinetic/consensus.hpp"
#include "methods/kinetic/exchange.hpp"
#include "methods/kinetic/interaction.hpp"
#include "methods/kinetic/reduction.hpp"
#include "train/trainer.hpp"

namespace kbo {
namespace {

Setup solver_setup(const TrainingSetup& setup) {
  const TrainingSettings& given = setup.settings;
  const Settings settings{.method = Method::nanbu,
                          .epsilon = given.epsilon,
                          .lambda1 = given.lambda1,
                          .lambda2 = given.lambda2,
                          .sigma1 = given.sigma1,
                          .sigma2 = given.sigma2,
                          .alpha = given.alpha,
                          .beta = given.beta,
                          .noise = given.noise,
                          .noise_distribution = given.noise_distribution,
                          .reduction = given.reduction,
                          .reduction_every = given.reduction_every,
                          .min_particles = given.min_particles,
                          .seed = given.seed,
                          .simd = given.simd};
  // Distances are in the problem's units, and the walls serve only against overflow.
  Box units{setup.problem.scale, setup.problem.scale};
  for (double& lower : units.lower) lower = -lower;
  Domain domain(units, Boundary::clip);
  domain.walls = Box::cube(setup.dim(), -kFarthestWeight, kFarthestWeight);
  return {settings, domain, units, setup.ranks};
}

class NanbuTrainer : public Trainer {
 public:
  explicit NanbuTrainer(const TrainingSetup& setup)
      : setup_(&setup),
        solver_(solver_setup(setup)),
        interaction_(Rule(solver_.settings), solver_.domain, setup.settings.seed,
                     setup.settings.simd),
        exchange_(setup.settings.exchange_every, setup.settings.seed, setup.ranks),
        consensus_(setup.settings.simd),
        batch_consensus_(setup.dim()) {}

  void start(TrainerState& state) override {
    state.swarm = starting_swarm(*setup_, setup_->settings.particle_batch);
    state.consensus = setup_->problem.start;
    reduce(state);
  }

  void learn(TrainerState& state, Batch batch, Losses& losses) override {
    const std::int64_t step = state.counters.step;
    const std::int64_t inner_steps = setup_->settings.inner_steps;
    if (exchange_.is_due(step)) exchange_.mix(state.swarm, step);
    for (const Cell& cell : state.swarm.cells) {
      for (std::int64_t inner = 0; inner < inner_steps; ++inner) {
        losses.evaluate(batch, cell.positions(), cell.energies());
        find_consensus({&cell, 1}, Communicator(), batch_consensus_);
        interaction_.apply(cell, batch_consensus_, step * inner_steps + inner);
      }
    }
    if (reduction_is_due(solver_, step, state.swarm)) {
      // The variance is measured from a point within the swarm.
      find_consensus(state.swarm.cells, setup_->ranks, state.consensus);
      reduce(state);
    }
  }

  std::vector<double> conclude(TrainerState& state, Batch batch, Losses& losses,
                               const Assessment& assessment) override {
    for (const Cell& cell : state.swarm.cells) {
      losses.evaluate(batch, cell.positions(), cell.energies());
    }
    find_consensus(state.swarm.cells, setup_->ranks, state.consensus);
    state.best_point = state.consensus;
    return assess(assessment, state.best_point, setup_->ranks);
  }

 private:
  void reduce(TrainerState& state) const {
    reduce_if_due(solver_, state.counters.step, state.consensus, state.swarm,
                  state.reference_variance);
  }

  void find_consensus(std::span<const Cell> cells, const Communicator& ranks,
                      std::span<double> point) {
    const double lowest = ranks.minimum(lowest_energy(cells, solver_.settings.simd));
    consensus_.reset(point.size());
    consensus_.add_exponential(cells, solver_.settings.alpha, lowest);
    consensus_.sums().combine(ranks);
    consensus_.read_point(solver_.domain, point);
  }

  const TrainingSetup* setup_;
  Setup solver_;
  Interaction interaction_;
  Exchange exchange_;
  Consensus consensus_;
  std::vector<double> batch_consensus_;
};

}  // namespace

std::unique_ptr<Trainer> make_nanbu_trainer(const TrainingSetup& setup) {
  return std::make_unique<NanbuTrainer>(setup);
}

}  // namespace kbo
