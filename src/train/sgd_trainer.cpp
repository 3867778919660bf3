// The paper's baseline: plain stochastic gradient descent, once from each particle of the starting
// swarm. The starts see the same mini-batches and never interact.

#include <cmath>

#include "train/trainer.hpp"

namespace kbo {
namespace {

class SgdTrainer : public Trainer {
 public:
  explicit SgdTrainer(const TrainingSetup& setup)
      : setup_(&setup), gradients_(setup.dim() * kLaneGroup) {}

  void start(TrainerState& state) override { state.swarm = starting_swarm(*setup_, kLaneGroup); }

  void learn(TrainerState& state, Batch batch, Losses& losses) override {
    const double rate = setup_->settings.learning_rate;
    for (const Cell& cell : state.swarm.cells) {
      losses.differentiate(batch, cell.positions(), gradients_);
      double* weights = cell.positions().data;
      for (std::size_t i = 0; i < gradients_.size(); ++i) {
        // A start that diverges stands still, and a NaN never reaches the weights.
        const double moved = weights[i] - rate * gradients_[i];
        weights[i] = std::abs(moved) <= kFarthestWeight ? moved : weights[i];
      }
    }
  }

  std::vector<double> conclude(TrainerState& state, Batch /*batch*/, Losses& /*losses*/,
                               const Assessment& assessment) override {
    state.best_point.resize(setup_->dim());
    return assess(assessment, state.swarm, state.best_point, setup_->ranks);
  }

 private:
  const TrainingSetup* setup_;
  AlignedVector<double> gradients_;
};

}  // namespace

std::unique_ptr<Trainer> make_sgd_trainer(const TrainingSetup& setup) {
  return std::make_unique<SgdTrainer>(setup);
}

}  // namespace kbo
