#include <fmt/core.h>

#include <filesystem>

#include "cli/command.hpp"
#include "cli/printing.hpp"
#include "storage/disk.hpp"
#include "storage/settings_store.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

/// The copy of a job's folder would go on with the original's program, which may have changed.
void mention_distant_command(const Options& options, const Call& call, const Checkpoint& from) {
  for (const std::string name : {"command-folder", "pest"}) {
    const Option* option = options.find(name);
    if (option == nullptr || option->values().empty() || call.gives(name)) continue;
    const std::filesystem::path path = option->values()[0];
    const std::string folder = resolve_path(name == "pest" ? path.parent_path() : path);
    if (from.path.starts_with(folder + "/") || resolve_path(".") == folder) continue;
    remark(fmt::format(
        "warning: the command runs in {}, as it did before; if the job was copied, give --{} its "
        "new place",
        quoted_path(folder), name));
  }
}

class ResumeCommand : public Command {
 public:
  /// The file's kind is not yet known, so any resumable command's options may be given.
  void declare(Options& options) override {
    for (const KnownCommand& known : commands()) {
      if (known.file_kind.empty()) continue;
      Options own;
      known.make()->declare(own);
      for (const Option& option : own.all()) {
        if (options.find(option.name) == nullptr) options.mention(option);
      }
    }
  }

  int run(const Call& given) override {
    const Checkpoint checkpoint = open_checkpoint(given.operands.at(0), given.ranks);
    if (!checkpoint.damage.empty() && given.ranks.is_root()) {
      remark(fmt::format("warning: {}; going on from the previous checkpoint, {}",
                         checkpoint.damage, quoted_path(checkpoint.file.path())));
    }
    const KnownCommand& owner = owner_of(checkpoint.file);
    const std::unique_ptr<Command> command = owner.make();
    Options options;
    command->declare(options);
    read_settings(checkpoint.file, options);

    Call call = given;
    for (const Assignment& assignment : call.given) {
      if (options.find(assignment.name) != nullptr) continue;
      throw InputError(fmt::format("{} is not an option of kbo {}, which wrote {}", assignment.name,
                                   owner.name, quoted_path(call.operands[0])));
    }
    command->reconcile(call.given);
    call.changed = change_options(options, call.given);
    if (call.ranks.is_root()) mention_distant_command(options, call, checkpoint);
    return command->resume(call, checkpoint);
  }
};

const bool kHasResume = register_command<ResumeCommand>({
    .name = "resume",
    .order = 20,
    .heading = "How do I continue a job, or look at its results?",
    .operands = "FILE",
    .summary = "continue a job on any number of ranks; its limits may be raised",
    .most_used =
        "max-evaluations time-limit steps samples runs epochs max-running model-changed output csv",
    .examples = R"(
        mpirun -np 4 kbo resume state.h5
        kbo resume run.h5 --steps 20000
        kbo resume study.h5 --runs 1000)",
    .hides_dynamics = true,
});

}  // namespace
}  // namespace kbo
