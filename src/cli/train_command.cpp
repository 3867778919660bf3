#include <fmt/core.h>

#include "cli/command.hpp"
#include "cli/progress.hpp"
#include "cli/signals.hpp"
#include "cli/stored_paths.hpp"
#include "cli/train_report.hpp"
#include "parallel/launch.hpp"
#include "storage/destination.hpp"
#include "support/text.hpp"
#include "train/network_task.hpp"
#include "train/training_options.hpp"

namespace kbo {
namespace {

class TrainCommand : public Command {
 public:
  void declare(Options& options) override {
    declare_data_options(options, data_);
    declare_training_options(options, settings_);
    options_ = &options;
  }

  int run(const Call& call) override {
    const auto unused = unused_settings(settings_);
    if (!unused.empty() && call.ranks.is_root()) {
      remark(fmt::format("warning: method {} does not use {}",
                         options_->at("method").values().at(0), join(unused, ", ")));
    }
    bool has_no_files = false;
    together(call.ranks, [&] { has_no_files = fall_back_on_fashion_mnist(data_); });
    if (has_no_files && call.talks()) {
      remark("No files named: using Fashion-MNIST from Debian's dataset-fashion-mnist.");
    }
    return train(call, nullptr);
  }

  int resume(const Call& call, const Checkpoint& checkpoint) override {
    if (!checkpoint.file.has("/network")) {
      throw InputError(
          fmt::format("{} was written through the library, by a program with its own "
                      "loss; run that program again with settings.resume = true",
                      quoted_path(checkpoint.path)));
    }
    const TrainingState state = read_training(checkpoint.file);
    if (has_finished(state.stop_reason, *options_, call.relaunch())) {
      if (call.talks()) remark("This training has finished. Raise a limit to take it further.");
      on_root(call.ranks, [&] { report(call, state); });
      return 0;
    }
    place_files(call, checkpoint, settings_.output, settings_.checkpoint, settings_.overwrite);
    return train(call, &checkpoint);
  }

  void inspect(const Call& call, const FileReader& file) override {
    const TrainingState state = read_training(file);
    if (call.json) {
      return print(
          training_json(state, *options_).set("finished", state.stop_reason.has_value()).text());
    }
    report(call, state);
  }

 private:
  int train(const Call& call, const Checkpoint* from) {
    on_root(call.ranks, [&] {
      check_spares({data_.images, data_.labels, data_.validation_images, data_.validation_labels},
                   {settings_.output, settings_.checkpoint});
    });
    NetworkTask network(data_, settings_, call.ranks);
    Training training(network.task(), settings_, call.ranks, from, call.clock);
    if (call.talks()) describe(network.data());

    const TrainingState& state = run_with_progress(call, training);
    store_and_print([&] { training.store(); },
                    [&] { on_root(call.ranks, [&] { report(call, state); }); });
    if (!training.is_paused() && state.stop_reason != StopReason::interrupted) return 0;
    return end_early(call, training.checkpoint_path(), "--checkpoint FILE.h5 would keep it");
  }

  const TrainingState& run_with_progress(const Call& call, Training& training) const {
    Progress progress(call.talks());
    const auto last_step = static_cast<double>(settings_.epochs * training.steps_in_epoch());
    return training.run([&](const TrainingState& state, bool /*ends_epoch*/, Requests& own) {
      own.interrupt = stop_was_requested();
      if (!progress.is_due()) return;
      progress.show(static_cast<double>(state.run.counters.step) / last_step,
                    fmt::format("epoch {}/{}  {}", state.latest().epoch, settings_.epochs,
                                training_status(state)));
    });
  }

  static void describe(const Dataset& data) {
    remark(fmt::format("Training on {} images of {} in {} classes, validating on {}.",
                       readable_count(static_cast<std::int64_t>(data.train.size())),
                       item_shape_text(data.train.images), data.classes,
                       readable_count(static_cast<std::int64_t>(data.validation.size()))));
  }

  void report(const Call& call, const TrainingState& state) const {
    print(call.json ? training_json(state, *options_).text()
                    : training_table(state, *options_) + aligned(training_summary(state)));
  }

  DataSpec data_;
  TrainingSettings settings_;
  const Options* options_ = nullptr;
};

const bool kHasTrain = register_command<TrainCommand>({
    .name = "train",
    .order = 40,
    .summary = "train the shallow network softmax(ReLU(W x + b)) without gradients",
    .most_used =
        "images labels validation-size method particles batch-size epochs seed time-limit output",
    .examples = R"(
        kbo train --output fashion.h5
        mpirun -np 2 kbo train --images images.gz --labels labels.gz --validation-size 2000
        kbo train --method nanbu --reduction 0.1 --checkpoint state.h5
        kbo train --method sgd --spread 0.01)",
    .file_kind = kTrainingKind,
});

}  // namespace
}  // namespace kbo
