#include "train/training.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "engine/executors/in_process.hpp"
#include "engine/loop.hpp"
#include "problem/problem.hpp"
#include "problem/space.hpp"
#include "simd/dispatch.hpp"
#include "simd/stream.hpp"
#include "storage/checksum.hpp"
#include "storage/settings_store.hpp"
#include "storage/swarm_store.hpp"
#include "support/config.hpp"
#include "support/text.hpp"
#include "train/training_options.hpp"

namespace kbo {
namespace {

void check_problem(const SumOfTerms& problem, TrainingMethod method) {
  const auto require = [](bool holds, const std::string& message) {
    if (!holds) throw InputError(message);
  };
  constexpr std::size_t kMostTerms = 4'000'000'000;
  require(problem.terms >= 1 && problem.terms <= kMostTerms,
          fmt::format("terms must be between 1 and {}, got {}", kMostTerms, problem.terms));
  require(!problem.start.empty(), "start is empty; it needs one number for each parameter");
  require(problem.loss != nullptr, "the problem has no loss function");
  require(problem.gradient || method != TrainingMethod::sgd,
          "method sgd needs the problem's gradient function");
  require(problem.scale.size() == problem.start.size(),
          fmt::format("scale has {} numbers, but start has {}", problem.scale.size(),
                      problem.start.size()));
  require(
      std::ranges::all_of(problem.start, [](double x) { return std::abs(x) <= kFarthestWeight; }),
      fmt::format("start must lie within +-{:g}", kFarthestWeight));
  require(
      std::ranges::all_of(problem.scale, [](double x) { return x > 0 && x <= kFarthestWeight; }),
      fmt::format("scale must be above 0 and at most {:g}", kFarthestWeight));
}

TrainingSetup make_setup(SumOfTerms problem, TrainingSettings settings, const Communicator& ranks) {
  together(ranks, [&] {
    settings.spread = settings.spread.value_or(1.0);
    settings.simd = resolve_simd(settings.simd);
    if (problem.scale.empty()) problem.scale.assign(problem.start.size(), 1.0);
    check_problem(problem, settings.method);
  });
  return {std::move(problem), settings, ranks};
}

std::unique_ptr<Trainer> make_trainer(const TrainingSetup& setup) {
  if (setup.settings.method == TrainingMethod::nanbu) return make_nanbu_trainer(setup);
  if (setup.settings.method == TrainingMethod::sgd) return make_sgd_trainer(setup);
  return make_auto_trainer(setup);
}

std::string fingerprint_of(const SumOfTerms& problem) {
  const auto hash = [](std::span<const double> numbers) {
    return hash_of({reinterpret_cast<const char*>(numbers.data()), numbers.size_bytes()});
  };
  return std::to_string(hash_of(fmt::format("{} {} {} {}", problem.terms, hash(problem.start),
                                            hash(problem.scale), problem.fingerprint)));
}

}  // namespace

Training::Training(TrainingTask task, const TrainingSettings& settings, const Communicator& ranks,
                   const Checkpoint* from, Stopwatch clock)
    : task_(std::move(task)),
      requested_simd_(settings.simd),
      setup_(make_setup(std::move(task_.problem), settings, ranks)),
      batch_size_(std::min(static_cast<std::size_t>(settings.batch_size), setup_.problem.terms)),
      steps_in_epoch_(static_cast<std::int64_t>((setup_.problem.terms - 1) / batch_size_ + 1)) {
  Options options;
  declare(options, setup_.settings);
  const std::uint64_t id = job_id(options, fingerprint_of(setup_.problem));
  if (ranks.any(id != ranks.broadcast(id))) {
    throw InputError("the ranks have different data or settings; all need the same");
  }
  if (task_.assessment.figures.empty()) {
    task_.assessment = assessment_of(setup_.problem, batch_size_);
  }
  together(ranks, [&] {
    trainer_ = make_trainer(setup_);
    order_.resize(setup_.problem.terms);
  });
  if (from != nullptr) restore(*from);
  const JobPaths paths{settings.output, settings.overwrite, settings.checkpoint,
                       settings.checkpoint_every};
  job_.emplace(
      kTrainingKind, paths, [id] { return id; }, from, ranks, settings.time_limit, clock);
}

void Training::declare(Options& options, TrainingSettings& settings) const {
  if (task_.declare) task_.declare(options);
  declare_training_options(options, settings);
}

void Training::restore(const Checkpoint& from) {
  const FileReader& file = from.file;
  if (file.kind() != kTrainingKind) {
    throw InputError(
        fmt::format("{} holds a {}, not a training", quoted_path(from.path), file.kind()));
  }
  if (file.get<std::string>("/problem", "fingerprint") != fingerprint_of(setup_.problem)) {
    throw InputError("the data have changed since the training began; restore them, or start anew");
  }
  TrainingSettings stored = read_training_settings(file);
  Options before;
  Options now;
  declare_training_options(before, stored);
  declare_training_options(now, setup_.settings);
  check_same_dynamics(before, now);
  check_same_rounding(stored.simd, requested_simd_);
  state_ = read_training(file);
  state_.stop_reason.reset();
  const std::int64_t begun = (state_.run.counters.step + steps_in_epoch_ - 1) / steps_in_epoch_;
  if (setup_.settings.epochs < begun) {
    throw InputError(
        fmt::format("epochs must be at least {}, which the training has reached, got {}", begun,
                    setup_.settings.epochs));
  }
  if (file.has("/particles")) state_.run.swarm = read_swarm(file, "/particles", setup_.ranks);
  shuffle_terms(state_.run.counters.step / steps_in_epoch_);
  is_resumed_ = true;
}

void Training::shuffle_terms(std::int64_t epoch) {
  std::iota(order_.begin(), order_.end(), 0);
  Draws({setup_.settings.seed, Purpose::data_order, epoch}).choose(order_, order_.size());
}

/// The training as a method of the engine, and as the monitor that keeps its records and files. The
/// loop's step 0 starts a new training, and each further step learns from one mini-batch.
class Training::Steps final : public Algorithm, public Monitor {
 public:
  Steps(Training& training, BatchLoss& loss, Fault& fault, const TrainingMonitor& monitor)
      : training_(training),
        state_(training.state_),
        earlier_(state_.run.counters),
        loss_(loss),
        fault_(fault),
        monitor_(monitor) {}

  Task<bool> step(Context& context) override {
    SwarmContext c(context);
    Losses losses{c, loss_, training_.setup_.problem, fault_};
    Counters& counters = state_.run.counters;
    Trainer& trainer = *training_.trainer_;
    const Batch order = training_.order_;
    const std::size_t size = training_.batch_size_;

    is_first_ = !std::exchange(has_begun_, true);
    if (!is_first_) {
      const auto first =
          static_cast<std::size_t>(counters.step++ % training_.steps_in_epoch_) * size;
      counters.particle_steps += trainer.particles(state_.run);
      trainer.learn(state_.run, order.subspan(first, std::min(size, order.size() - first)), losses);
    } else if (!training_.is_resumed_) {
      training_.start();
    }
    ends_epoch_ =
        is_first_ ? !training_.is_resumed_ : counters.step % training_.steps_in_epoch_ == 0;
    if (!ends_epoch_) co_return true;
    fault_.raise_if_any(training_.setup_.ranks);
    figures_ = trainer.conclude(state_.run, order.last(size), losses, training_.task_.assessment);
    co_return true;
  }

  [[nodiscard]] std::optional<StopReason> reason_to_stop() const override {
    return is_last() ? std::optional(StopReason::max_steps) : std::nullopt;
  }

  void poll(Requests& own) override {
    // Every launch takes at least one step.
    if (is_first_) return training_.job_->deadline().begin();
    training_.job_->poll(own, static_cast<double>(state_.run.swarm.particles() + 4) *
                                  static_cast<double>(training_.setup_.dim() * sizeof(double)));
    if (monitor_ && !ends_epoch_) fault_.guard([&] { monitor_(state_, false, own); });
  }

  void notify(const Loop& loop, Requests& agreed) override {
    Counters& counters = state_.run.counters;
    counters.evaluations = earlier_.evaluations + loop.counters().evaluations;
    counters.failed_evaluations = earlier_.failed_evaluations + loop.counters().failed_evaluations;
    counters.seconds = earlier_.seconds + loop.counters().seconds;
    if (ends_epoch_) record_epoch(agreed);

    Job& job = *training_.job_;
    const std::optional<StopReason> reason = agreed.reason_to_stop();
    training_.is_paused_ = !is_last() && reason && job.pauses_for(*reason);
    const bool is_due =
        is_first_ ? ends_epoch_ && job.files() != nullptr && job.files()->checkpoints_on_request()
                  : !is_last() && job.needs_checkpoint(counters.step, agreed);
    if (training_.is_paused_ || is_due) job.files()->write_checkpoint(training_.contents());
  }

 private:
  [[nodiscard]] bool is_last() const {
    return state_.run.counters.step >= training_.setup_.settings.epochs * training_.steps_in_epoch_;
  }

  void record_epoch(Requests& agreed) {
    const Counters& counters = state_.run.counters;
    const std::int64_t epoch = counters.step / training_.steps_in_epoch_;
    const EpochRecord record{epoch, training_.trainer_->particles(state_.run), counters.evaluations,
                             figures_};
    if (is_first_) {
      state_.start = record;
      return;
    }
    state_.epochs.push_back(record);
    if (counters.failed_evaluations == counters.evaluations) {
      throw Error(
          fmt::format("all {} evaluations of the loss failed: it returned NaN or an infinity",
                      counters.evaluations));
    }
    training_.shuffle_terms(epoch);
    const Communicator& ranks = training_.setup_.ranks;
    Requests own;
    together(ranks, [&] {
      if (monitor_) monitor_(state_, true, own);
    });
    agreed.merge(ranks.merged(own));
  }

  Training& training_;
  TrainingState& state_;
  Counters earlier_;
  BatchLoss& loss_;
  Fault& fault_;
  const TrainingMonitor& monitor_;
  bool has_begun_ = false;
  bool is_first_ = true;
  bool ends_epoch_ = false;
  std::vector<double> figures_;
};

void Training::start() {
  for (const auto& figure : task_.assessment.figures) state_.figure_names.push_back(figure.name);
  if (setup_.settings.method == TrainingMethod::sgd) {
    for (const auto& figure : task_.assessment.figures) {
      state_.figure_names.push_back(std::string(kBestStart) + figure.name);
    }
  }
  trainer_->start(state_.run);
  shuffle_terms(0);
}

const TrainingState& Training::run(const TrainingMonitor& monitor) {
  const Communicator& ranks = setup_.ranks;
  const Settings settings{.simd = setup_.settings.simd};
  auto own_loss = std::make_unique<BatchLoss>(setup_.problem);
  BatchLoss& loss = *own_loss;
  Problem problem;
  problem.objective = std::move(own_loss);
  problem.box = Box::cube(setup_.dim(), -kFarthestWeight, kFarthestWeight);
  problem.space = {problem.box, problem.box, problem.box};

  Fault fault;
  InProcessExecutor executor(loss, setup_.dim(), settings, ranks, fault);
  auto steps = std::make_unique<Steps>(*this, loss, fault, monitor);
  Monitor* const records = steps.get();
  Sequence sequence{
      {{setup_for(problem, settings, View::all), [&steps](Context&) { return std::move(steps); }}}};
  sequence.parts.front().setup.ranks = ranks;
  Loop loop(problem, std::move(sequence), executor, ranks, fault);
  loop.watch({records});
  while (!loop.advance()) executor.wait();
  state_.stop_reason = loop.outcome().stop_reason;
  return state_;
}

void Training::store() {
  JobFiles* files = job_->files();
  if (files == nullptr || is_paused_) return;
  files->write_output(contents());
  files->write_last_checkpoint(contents());
}

JobFiles::Fill Training::contents() const {
  return [this](FileWriter& file, const JobPaths& paths) {
    TrainingSettings stored = setup_.settings;
    stored.simd = requested_simd_;
    stored.output = paths.output;
    stored.checkpoint = paths.checkpoint;
    Options options;
    declare(options, stored);
    write_settings(file, options);
    file.set("/problem", "fingerprint", fingerprint_of(setup_.problem));
    file.set("/problem", "terms", static_cast<std::int64_t>(setup_.problem.terms));
    write_training(file, state_);
    if (task_.write) task_.write(file, state_.run.best_point);
  };
}

}  // namespace kbo
