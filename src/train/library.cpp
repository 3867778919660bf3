#include "api/run/library_checks.hpp"
#include "kbo/training.hpp"
#include "parallel/native.hpp"
#include "support/config.hpp"
#include "support/text.hpp"
#include "train/training.hpp"
#include "train/training_options.hpp"

namespace kbo {
namespace {

Epoch epoch_of(const EpochRecord& record) {
  return {record.epoch, record.figures[0], record.particles, record.evaluations};
}

TrainingResult result_of(const TrainingState& state) {
  const Counters& counters = state.run.counters;
  TrainingResult result{
      .point = state.run.best_point,
      .loss =
          state.figure(std::string(kBestStart) + "train_loss").value_or(state.latest().figures[0]),
      .steps = counters.step,
      .evaluations = counters.evaluations,
      .failed_evaluations = counters.failed_evaluations,
      .stop_reason = *state.stop_reason,
      .seconds = counters.seconds};
  for (const EpochRecord& record : state.epochs) result.epochs.push_back(epoch_of(record));
  return result;
}

void check_settings(TrainingSettings settings, const Communicator& ranks) {
  Options options;
  declare_training_options(options, settings);
  options.flag("resume", settings.resume, "");
  together(ranks, [&] { options.check(); });
  check_same_on_all_ranks(format_config(options), "settings", ranks);
}

TrainingResult train_on(const Communicator& ranks, const SumOfTerms& problem,
                        const TrainingSettings& settings, const EpochObserver& observer) {
  check_settings(settings, ranks);
  const std::optional<Checkpoint> from = find_stored_job(
      {settings.output, settings.overwrite, settings.checkpoint, {}}, settings.resume, ranks);
  if (from && from->file.has("/network")) {
    throw InputError(quoted_path(from->path) +
                     " was written by kbo train; continue it with kbo resume");
  }
  Training training({problem}, settings, ranks, from ? &*from : nullptr);
  const auto monitor = [&](const TrainingState& state, bool ends_epoch, Requests& own) {
    if (!ends_epoch || !observer) return;
    own.observer_stop = !observer(epoch_of(state.latest()), state.run.best_point);
  };
  TrainingResult result = result_of(training.run(monitor));
  try {
    training.store();
  } catch (const Error& error) {
    throw UnsavedTraining(error.what(), std::move(result));
  }
  return result;
}

}  // namespace

TrainingResult train(const SumOfTerms& problem, const TrainingSettings& settings,
                     const EpochObserver& observer) {
  return train_on(Communicator(), problem, settings, observer);
}

TrainingResult train(const SumOfTerms& problem, const TrainingSettings& settings, MPI_Comm comm,
                     const EpochObserver& observer) {
  return train_on(duplicate(comm), problem, settings, observer);
}

}  // namespace kbo
