#include "train/training.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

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

/// What a step's last collective carries.
struct StepReport {
  std::int64_t evaluations;
  std::int64_t failures;
  int faulty_rank;
  Requests requests;

  void merge(const StepReport& other) {
    evaluations += other.evaluations;
    failures += other.failures;
    faulty_rank = std::min(faulty_rank, other.faulty_rank);
    requests.merge(other.requests);
  }
};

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
      steps_in_epoch_(static_cast<std::int64_t>((setup_.problem.terms - 1) / batch_size_ + 1)),
      losses_(setup_) {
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

void Training::start() {
  for (const auto& figure : task_.assessment.figures) state_.figure_names.push_back(figure.name);
  if (setup_.settings.method == TrainingMethod::sgd) {
    for (const auto& figure : task_.assessment.figures) {
      state_.figure_names.push_back(std::string(kBestStart) + figure.name);
    }
  }
  trainer_->start(state_.run);
  shuffle_terms(0);
  state_.start = conclude_epoch();
  JobFiles* files = job_->files();
  if (files != nullptr && files->checkpoints_on_request()) files->write_checkpoint(contents());
}

void Training::shuffle_terms(std::int64_t epoch) {
  std::iota(order_.begin(), order_.end(), 0);
  Draws({setup_.settings.seed, Purpose::data_order, epoch}).choose(order_, order_.size());
}

bool Training::take_step() {
  Counters& counters = state_.run.counters;
  const auto first = static_cast<std::size_t>(counters.step++ % steps_in_epoch_) * batch_size_;
  counters.particle_steps += trainer_->particles(state_.run);
  trainer_->learn(state_.run,
                  Batch(order_).subspan(first, std::min(batch_size_, order_.size() - first)),
                  losses_);
  if (counters.step % steps_in_epoch_ != 0) return false;
  state_.epochs.push_back(conclude_epoch());
  if (counters.failed_evaluations == counters.evaluations) {
    throw Error(fmt::format("all {} evaluations of the loss failed: it returned NaN or an infinity",
                            counters.evaluations));
  }
  shuffle_terms(counters.step / steps_in_epoch_);
  return true;
}

EpochRecord Training::conclude_epoch() {
  agree({});
  std::vector<double> figures =
      trainer_->conclude(state_.run, Batch(order_).last(batch_size_), losses_, task_.assessment);
  agree({});
  const Counters& counters = state_.run.counters;
  return {counters.step / steps_in_epoch_, trainer_->particles(state_.run), counters.evaluations,
          std::move(figures)};
}

Requests Training::agree(const Requests& own) {
  const Communicator& ranks = setup_.ranks;
  const StepReport report = ranks.merged(
      StepReport{std::exchange(losses_.evaluations, 0), std::exchange(losses_.failures, 0),
                 losses_.fault.occurred() ? ranks.rank() : Fault::kNone, own});
  if (report.faulty_rank != Fault::kNone) losses_.fault.raise(ranks, report.faulty_rank);
  state_.run.counters.evaluations += report.evaluations;
  state_.run.counters.failed_evaluations += report.failures;
  return report.requests;
}

const TrainingState& Training::run(const TrainingMonitor& monitor) {
  const Stopwatch clock;
  Counters& counters = state_.run.counters;
  const double earlier_seconds = counters.seconds;
  const std::int64_t last_step = setup_.settings.epochs * steps_in_epoch_;
  if (!is_resumed_) start();
  job_->deadline().begin();

  std::optional<StopReason> reason;
  while (!reason && counters.step < last_step) {
    const bool ends_epoch = take_step();
    counters.seconds = earlier_seconds + clock.seconds();
    Requests own;
    job_->poll(own, static_cast<double>(state_.run.swarm.particles() + 4) *
                        static_cast<double>(setup_.dim() * sizeof(double)));
    if (monitor) losses_.fault.guard([&] { monitor(state_, ends_epoch, own); });
    const Requests agreed = agree(own);
    if (counters.step == last_step) break;
    reason = agreed.reason_to_stop();
    is_paused_ = reason && job_->pauses_for(*reason);
    if (is_paused_ || job_->needs_checkpoint(counters.step, agreed)) {
      job_->files()->write_checkpoint(contents());
    }
  }
  state_.stop_reason = reason.value_or(StopReason::max_steps);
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
