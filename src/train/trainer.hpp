#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "engine/swarm_context.hpp"
#include "kbo/training_types.hpp"
#include "parallel/fault.hpp"
#include "train/assessment.hpp"
#include "train/training_state.hpp"

namespace kbo {

/// No particle passes this in any coordinate, so that single precision cannot overflow.
inline constexpr double kFarthestWeight = 1e15;

/// What stays fixed during a training.
struct TrainingSetup {
  [[nodiscard]] std::size_t dim() const { return problem.start.size(); }

  /// With its scale filled in.
  SumOfTerms problem;
  /// With `spread` filled in and `simd` resolved.
  TrainingSettings settings;
  Communicator ranks;
};

/// The loss on one mini-batch, as the engine's objective.
class BatchLoss final : public Objective {
 public:
  /// `problem` must outlive it.
  explicit BatchLoss(const SumOfTerms& problem) : problem_(&problem) {}

  void choose(Batch batch) { batch_ = batch; }
  void evaluate(const Block& points, const Block& outputs, Keys keys) override;

 private:
  const SumOfTerms* problem_;
  Batch batch_;
};

/// A trainer's way to the problem's functions, for one step. The engine counts the calls. If one
/// throws, the rest of the step goes on with failed evaluations, until all ranks can throw
/// together.
struct Losses {
  /// Fills an aligned, padded row, with +inf for a failed evaluation and in the padding.
  void evaluate(Batch batch, const Block& points, double* energies) const;
  void differentiate(Batch batch, const Block& points, std::span<double> gradients) const;

  SwarmContext& context;
  BatchLoss& loss;
  const SumOfTerms& problem;
  Fault& fault;
};

/// A method's part of the training. All ranks call each function together, and whatever a trainer
/// carries from step to step lives in the TrainerState, so that it survives a checkpoint.
class Trainer {
 public:
  Trainer() = default;
  virtual ~Trainer() = default;
  Trainer(const Trainer&) = delete;
  Trainer& operator=(const Trainer&) = delete;

  virtual void start(TrainerState& state) = 0;
  /// Learns from one mini-batch: step number state.counters.step, counted from 1.
  virtual void learn(TrainerState& state, Batch batch, Losses& losses) = 0;
  /// Puts the trained point into state.best_point, and returns its figures. `batch` is a whole one.
  virtual std::vector<double> conclude(TrainerState& state, Batch batch, Losses& losses,
                                       const Assessment& assessment) = 0;
  [[nodiscard]] virtual std::int64_t particles(const TrainerState& state) const {
    return state.swarm.particles();
  }
};

// `setup` must outlive a trainer.
std::unique_ptr<Trainer> make_auto_trainer(const TrainingSetup& setup);
std::unique_ptr<Trainer> make_nanbu_trainer(const TrainingSetup& setup);
std::unique_ptr<Trainer> make_sgd_trainer(const TrainingSetup& setup);

/// Collective: particles drawn from a normal distribution about the problem's start. Each depends
/// on its place in the swarm and not on the cells, so all methods that keep a swarm start alike.
Swarm starting_swarm(const TrainingSetup& setup, std::int64_t cell_size);

}  // namespace kbo
