#include "train/training_options.hpp"

#include "methods/kinetic/rule_options.hpp"
#include "methods/method_options.hpp"
#include "storage/settings_store.hpp"
#include "support/config.hpp"
#include "train/dataset.hpp"

namespace kbo {
namespace {

/// Philox counters hold 32 bits of particle and 56 bits of step.
constexpr double kMostTrainingParticles = 1e9;
constexpr double kMostEpochs = 1e6;
const std::string kMethodGroup = "Method ";

void declare_nanbu_options(Options& options, TrainingSettings& s) {
  options.group(kMethodGroup + "nanbu", Role::dynamics);
  options.number("particle-batch", s.particle_batch, between(2, kMostTrainingParticles),
                 "particles in a batch, which has its own consensus and stays on one rank");
  options.number("inner-steps", s.inner_steps, between(1, 1e4),
                 "moves of each particle batch on each data batch");
  options.number("exchange-every", s.exchange_every, at_least(0),
                 "data batches between exchanges among the particle batches; 0: never");
  declare_rule_options(options, s);
}

}  // namespace

void declare_training_options(Options& options, TrainingSettings& s) {
  options.group("Training", Role::dynamics);
  options.choice("method", s.method, {"auto", "nanbu", "sgd"},
                 "consensus with a noise floor, the paper's Algorithm 4, or its gradient baseline");
  options.number("particles", s.particles, between(2, kMostTrainingParticles),
                 "the size of the swarm; for sgd, the number of starts");
  options.number("batch-size", s.batch_size, at_least(1), "images in a data batch, or step");
  options.number("spread", s.spread, positive(1e9),
                 "standard deviation of the starting weights (default: 1; for auto, 0.42 over the "
                 "square root of the pixel count)");
  options.number("seed", s.seed, at_least(0), "one seed gives one answer on any number of ranks");
  options.group("Training", Role::limit);
  options.number("epochs", s.epochs, between(0, kMostEpochs), "passes over the training images");
  options.duration("time-limit", s.time_limit, "stop before this many seconds, or [D-]H:M:S");

  options.group(kMethodGroup + "auto", Role::dynamics);
  options.number("inertia", s.inertia, between(0, 0.999),
                 "the share of its velocity that the centre keeps in a step");
  options.number("cooling-steps", s.cooling_steps, positive(),
                 "after t steps the spread has shrunk by 1 + t / this");
  declare_nanbu_options(options, s);
  options.group(kMethodGroup + "sgd", Role::dynamics);
  options.number("learning-rate", s.learning_rate, positive(kHighestRate),
                 "the step is this times the gradient");

  options.group("Output", Role::incidental);
  options.text("output", "FILE.h5", s.output,
               "store the weights, the normalisation, the settings and the learning curves");
  options.flag("overwrite", s.overwrite, "replace existing files");
  options.text("checkpoint", "FILE.h5", s.checkpoint,
               "keep the training's state here for 'kbo resume' (default: in the output file)");
  options.number("checkpoint-every", s.checkpoint_every, at_least(1),
                 "data batches between checkpoints (default: every 5 minutes)");
  declare_simd_option(options, s.simd);
}

TrainingSettings read_training_settings(const FileReader& file) {
  DataSpec data;
  TrainingSettings settings;
  Options options;
  declare_data_options(options, data);
  declare_training_options(options, settings);
  read_settings(file, options);
  return settings;
}

std::vector<std::string> unused_settings(TrainingSettings settings) {
  TrainingSettings untouched;
  Options given;
  Options defaults;
  declare_training_options(given, settings);
  declare_training_options(defaults, untouched);
  const std::string own_group = kMethodGroup + given.at("method").values().at(0);
  std::vector<std::string> names = changed_options(defaults, given);
  std::erase_if(names, [&](const std::string& name) {
    const std::string& group = given.at(name).group;
    return !group.starts_with(kMethodGroup) || group == own_group;
  });
  return names;
}

}  // namespace kbo
