#include <fmt/core.h>

#include "api/run/evaluations.hpp"
#include "api/run/result_tables.hpp"
#include "api/run/run_store.hpp"
#include "api/run/stored_fit.hpp"
#include "cli/command.hpp"
#include "cli/portable_config.hpp"
#include "cli/printing.hpp"
#include "cli/signals.hpp"
#include "parallel/fault.hpp"
#include "storage/csv_writer.hpp"
#include "storage/destination.hpp"
#include "storage/settings_store.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

/// A run from these settings must not collide with the files of the stored one.
bool repeats_the_job(const Option& option) {
  if (option.name == "simd") return option.values().at(0) == "portable";
  // Other options, such as a template, override these two defaults.
  if (option.name == "command-mode") return option.values().at(0) != "stream";
  if (option.name == "isolate") return option.values().at(0) != "false";
  return option.role != Role::incidental && !option.name.starts_with("trajectory-");
}

class InspectCommand : public Command {
 public:
  void declare(Options& options) override {
    options.group("Output", Role::incidental);
    options.flag("print-config", prints_config_, "print only a config file that repeats the job");
    options.text("csv", "FILE", csv_, "write a run's evaluations so far to this table");
    options.text("fit-csv", "FILE", fit_csv_, "write a fit's rows at its best point so far");
    options.flag("overwrite", overwrite_, "replace an existing table");
  }

  int run(const Call& call) override {
    release_stop_signals();
    const FileReader file(call.operands.at(0), call.ranks);
    on_root(call.ranks, [&] {
      if (!csv_.empty()) export_evaluations(file);
      if (!fit_csv_.empty()) export_fit(file);
      describe(call, file);
    });
    return 0;
  }

 private:
  void export_evaluations(const FileReader& file) const {
    const EvaluationTable records =
        file.kind() == kRunKind ? evaluations_of_run(file) : EvaluationTable();
    if (records.size() == 0) {
      throw InputError(fmt::format("{} {}", quoted_path(file.path()), kHasNoEvaluations));
    }
    write_evaluations_csv(claim("csv", csv_).path(), records, read_problem(file));
  }

  void export_fit(const FileReader& file) const {
    const std::optional<StoredFit> fit = read_stored_fit(file);
    if (!fit) {
      throw InputError(quoted_path(file.path()) +
                       " holds no fit to data, or none with a value yet");
    }
    check_spares(fit->problem.data->paths, {fit_csv_});
    write_result_table("fit-csv", claim("fit-csv", fit_csv_).path(), {}, fit->outcome,
                       fit->problem);
  }

  [[nodiscard]] Destination claim(std::string_view option, const std::string& path) const {
    if (file_starts_with(path, kHdf5Signature)) {
      throw InputError(fmt::format("{} would replace the HDF5 file {}", option, quoted_path(path)));
    }
    return {option, path, overwrite_, {}};
  }

  void describe(const Call& call, const FileReader& file) const {
    const KnownCommand& owner = owner_of(file);
    const std::unique_ptr<Command> command = owner.make();
    Options options;
    command->declare(options);
    read_settings(file, options);
    const std::string heading = fmt::format("# Settings for: kbo {} --config FILE\n", owner.name);
    if (prints_config_) {
      std::vector<std::string> remarks;
      print(heading + portable_config(options, repeats_the_job, file.path(), remarks));
      for (const std::string& text : remarks) remark("warning: " + text);
      return;
    }
    if (call.json) return command->inspect(call, file);
    print(fmt::format("{}: a {} from kbo {}, format {}, checksums correct\n\n", file.path(),
                      file.kind(), file.get<std::string>("/", "kbo_version"),
                      file.get<std::int64_t>("/", "format_version")));
    command->inspect(call, file);
    print("\n" + heading + format_config(options, repeats_the_job));
  }

  bool prints_config_ = false;
  std::string csv_;
  std::string fit_csv_;
  bool overwrite_ = false;
};

const bool kHasInspect = register_command<InspectCommand>({
    .name = "inspect",
    .order = 22,
    .operands = "FILE",
    .summary = "show what an HDF5 file holds, and the settings that made it",
    .examples = R"(
        kbo inspect run.h5
        kbo inspect state.h5 --csv so-far.csv
        kbo inspect run.h5 --print-config > run.ini && kbo run --config run.ini)",
});

}  // namespace
}  // namespace kbo
