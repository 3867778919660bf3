#include <fmt/core.h>

#include <cmath>
#include <filesystem>

#include "api/run/run_store.hpp"
#include "cli/command.hpp"
#include "cli/json.hpp"
#include "cli/plot_inputs.hpp"
#include "cli/plot_python.hpp"
#include "cli/printing.hpp"
#include "cli/signals.hpp"
#include "parallel/fault.hpp"
#include "storage/destination.hpp"
#include "study/sweep.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

namespace fs = std::filesystem;

/// Removes its files when it goes.
struct TemporaryFiles : std::vector<std::string> {
  ~TemporaryFiles() {
    for (const std::string& path : *this) remove_file(path);
  }
};

std::string format_of(const std::string& path) {
  const std::string extension = lower_case(fs::path(path).extension().string());
  if (extension == ".png" || extension == ".svg" || extension == ".pdf") return extension.substr(1);
  throw InputError("output must end in .png, .svg or .pdf, got " + quoted_path(path));
}

class PlotCommand : public Command {
 public:
  void declare(Options& options) override {
    options.group("Output", Role::incidental);
    options.text("output", "IMAGE", output_,
                 "a .png, .svg or .pdf file (default: FILE's name with .png)");
    options.flag("overwrite", overwrite_, "replace an existing file");
    options.number("dpi", dpi_, between(30, 1200), "the resolution of a PNG");
    options.group("Figure", Role::incidental);
    options.word(
        "figure", figure_, {kFigureNames.begin(), kFigureNames.end()},
        "of a run: history, swarm, minima, fit, front, evaluations, variables or workers; of "
        "explore: indices or effects; of sample: corner or bands; of a study: "
        "curves, heat-map or runs");
    options.text("title", "TEXT", title_, "the title (default: the problem and the method)");
    options.text("against", "NAME", against_, "the swept option along the horizontal axis");
    options.flag("scaled", is_scaled_, "judge success with the box scaled to [-1, 1]");
    options.flag("evaluate", may_evaluate_,
                 "call the run's command or plugin on a grid, for the landscape under the swarm or "
                 "the minima");
  }

  int run(const Call& call) override {
    release_stop_signals();
    on_root(call.ranks, [&] { plot(call.operands); });
    return 0;
  }

 private:
  void plot(const std::vector<std::string>& paths) {
    const bool is_named = !output_.empty();
    if (!is_named) output_ = fs::path(paths[0]).filename().replace_extension(".png");
    Json request =
        Json().set("format", format_of(output_)).set("figure", figure_).set("title", title_);
    request.set("against", swept_name(against_)).set("scaled", is_scaled_).set("dpi", dpi_);
    const Destination image("output", output_, overwrite_, {});
    const std::string partial = partial_path(image.path());
    TemporaryFiles temporary{{partial}};
    std::vector<std::string> arguments = {partial};
    for (const std::string& path : paths) {
      const FileReader file(path);
      arguments.push_back(path);
      if (paths.size() > 1) continue;
      const bool is_run = file.kind() == kRunKind;
      if (is_run) request.set("landscape", landscape_json(file));
      if (!gather_journals(file, temporary.emplace_back(partial + ".h5"))) continue;
      if (is_run) {
        request.set("so_far", temporary.back());
      } else {
        arguments.back() = temporary.back();
      }
    }
    run_plot_script(arguments, request.text());
    replace_file(partial, image.path(), false);
    if (!is_named) remark("Wrote " + output_);
  }

  /// Null if none is needed, or if it has to be pieced together from the trajectory.
  [[nodiscard]] Json landscape_json(const FileReader& file) const {
    if (figure_ == "history") return {};
    try {
      const std::vector<double> values = landscape_of(file, may_evaluate_);
      return values.empty() ? Json() : Json(values);
    } catch (const Error& error) {
      remark(fmt::format("warning: the landscape shows only what the swarm saw: {}", error.what()));
      return {};
    }
  }

  std::string output_;
  bool overwrite_ = false;
  std::int64_t dpi_ = 150;
  std::string figure_ = "auto";
  std::string title_;
  std::string against_;
  bool is_scaled_ = false;
  bool may_evaluate_ = false;
};

const bool kHasPlot = register_command<PlotCommand>({
    .name = "plot",
    .order = 24,
    .operands = "FILE...",
    .summary = "draw a figure of a job; several runs or trainings share one",
    .examples = R"(
        kbo plot run.h5 -o run.png
        kbo plot nanbu.h5 bird.h5 -o both.pdf
        kbo plot study.h5 --figure curves --against sigma2 -o study.svg)",
    .reports = false,
});

}  // namespace
}  // namespace kbo
