#include "simulator/plugin.hpp"

#include <dlfcn.h>
#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>
#include <utility>
#include <vector>

#include "evaluation/crash_mark.hpp"
#include "evaluation/evaluation_seed.hpp"
#include "evaluation/pointwise.hpp"
#include "kbo/error.hpp"
#include "kbo/plugin.h"
#include "parallel/fault.hpp"
#include "parallel/job.hpp"
#include "parallel/singleton.hpp"
#include "simulator/plugin_guard.hpp"
#include "simulator/simulator.hpp"
#include "support/readable.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

/// A status does not say which of several points failed, and finding out repeats their evaluations.
/// So a plugin gets one point per call until it has returned 0 this often, and for good once it
/// has returned anything else.
constexpr std::size_t kProbation = 256;
constexpr double kUnset = std::numeric_limits<double>::quiet_NaN();
/// The places beyond a single point's outputs that show if it has set too many.
constexpr std::size_t kFence = 1024;

/// The library stays loaded, since threads and exit handlers that it started may outlive the run.
void* load(const std::string& plugin) {
  const bool needs_folder = plugin.find('/') == std::string::npos && names_file(plugin);
  const std::string path = (needs_folder ? "./" : "") + plugin;
  if (void* library = dlopen(path.c_str(), RTLD_NOW)) return library;
  std::string_view cause = dlerror();
  if (cause.starts_with(path + ": ")) cause.remove_prefix(path.size() + 2);
  throw InputError(fmt::format("cannot load the plugin {}: {}", quoted_path(plugin), cause));
}

class Plugin : public PointwiseObjective {
 public:
  explicit Plugin(const PluginSetup& setup)
      : PointwiseObjective(setup.dim, setup.simd),
        argument_(setup.argument),
        outputs_(setup.outputs),
        on_failure_(setup.on_failure),
        is_hosted_(setup.is_hosted),
        run_seed_(setup.seed) {
    const std::string& plugin = setup.library;
    const std::size_t dim = setup.dim;
    const PluginCall call;
    void* library = load(plugin);
    start_mpi_for(library);
    find_evaluation(library, plugin);
    close_ = reinterpret_cast<decltype(&kbo_close)>(dlsym(library, "kbo_close"));
    seed_ = reinterpret_cast<decltype(&kbo_seed)>(dlsym(library, "kbo_seed"));
    const auto open = reinterpret_cast<decltype(&kbo_open)>(dlsym(library, "kbo_open"));
    if (open == nullptr) {
      if (argument_.empty()) return;
      throw InputError(
          fmt::format("the plugin {} has no kbo_open to take --plugin-arg", quoted_path(plugin)));
    }
    std::string cause;
    try {
      state_ = open(argument_.c_str(), dim);
    } catch (...) {
      cause = ": " + describe(std::current_exception()).message;
    }
    if (state_ != nullptr) return;
    throw InputError(fmt::format("kbo_open of {} failed for the argument {} and dimension {}{}",
                                 quoted_path(plugin), in_quotes(argument_), dim, cause));
  }

  ~Plugin() override {
    const PluginCall call;
    if (close_ != nullptr) close_(state_);
  }

  [[nodiscard]] bool may_crash() const override { return true; }
  [[nodiscard]] Failure failure(std::size_t lane) const override {
    if (lane >= refusals_.size() || refusals_[lane].empty()) return {};
    return {refusals_[lane]};
  }

 private:
  void find_evaluation(void* library, const std::string& plugin) {
    evaluate_ = reinterpret_cast<decltype(&kbo_evaluate)>(dlsym(library, "kbo_evaluate"));
    if (evaluate_ != nullptr && outputs_ == 1) return;
    evaluate_outputs_ =
        reinterpret_cast<decltype(&kbo_evaluate_outputs)>(dlsym(library, "kbo_evaluate_outputs"));
    if (evaluate_outputs_ != nullptr) {
      fenced_.assign(outputs_ + kFence, std::bit_cast<double>(kUntouched));
      return;
    }
    if (evaluate_ != nullptr) {
      throw InputError(fmt::format(
          "the plugin {} must give {} numbers for a point, but its kbo_evaluate gives one; export "
          "kbo_evaluate_outputs, which <kbo/plugin.h> declares",
          quoted_path(plugin), outputs_));
    }
    throw InputError(
        fmt::format("the plugin {} has no function {}; in C++ include <kbo/plugin.h> "
                    "or write extern \"C\", and in Fortran bind(c)",
                    quoted_path(plugin), outputs_ == 1 ? "kbo_evaluate" : "kbo_evaluate_outputs"));
  }

  void evaluate_points(const double* points, std::size_t count, std::size_t dim,
                       double* values) override {
    refusals_.clear();
    std::string of_batch;
    if (seed_ == nullptr && !has_refused_ && single_calls_ >= kProbation) {
      std::fill_n(values, count * outputs_, std::bit_cast<double>(kUntouched));
      of_batch = refusal_of(points, count, dim, values);
      if (of_batch.empty()) return;
      has_refused_ = true;
    }
    single_calls_ += count;
    for (std::size_t i = 0; i < count; ++i) {
      const std::span point(points + i * dim, dim);
      key_ = keys()[i];
      const std::string& refusal =
          refusals_.emplace_back(refusal_of_one(point, values + i * outputs_));
      if (refusal.empty()) continue;
      std::fill_n(values + i * outputs_, outputs_, kCrashMark);
      has_refused_ = true;
      if (on_failure_ == OnFailure::abort) return;
      if (!is_hosted_) note_refusal(point, refusal);
    }
    if (on_failure_ == OnFailure::abort && !of_batch.empty()) {
      throw Error(fmt::format(
          "the evaluation of {} points from ({}) on failed on rank {}, though each then succeeded "
          "alone: {}",
          count, readable_coordinates({points, dim}), job_place().rank, of_batch));
    }
  }

  void note_refusal(std::span<const double> point, const std::string& refusal) {
    if (!std::exchange(has_reported_, true)) {
      remark(fmt::format("at ({}), {}; such evaluations count as failed",
                         readable_coordinates(point), refusal));
    }
  }

  /// Like refusal_of, and finds out whether the plugin gives as many outputs as were declared.
  std::string refusal_of_one(std::span<const double> point, double* values) {
    *values = kUnset;
    if (evaluate_outputs_ == nullptr) return refusal_of(point.data(), 1, point.size(), values);
    std::fill_n(fenced_.begin(), outputs_, std::bit_cast<double>(kUntouched));
    std::string refusal = refusal_of(point.data(), 1, point.size(), fenced_.data());
    std::copy_n(fenced_.begin(), outputs_, values);
    const auto is_set = [](double value) {
      return std::bit_cast<std::uint64_t>(value) != kUntouched;
    };
    const auto given = static_cast<std::size_t>(std::ranges::count_if(fenced_, is_set));
    const bool has_overrun = std::ranges::any_of(std::span(fenced_).subspan(outputs_), is_set);
    // One NaN is enough to mark a failure, so the rest may then be left out.
    const bool marks_failure = std::any_of(values, values + outputs_, [&](double value) {
      return is_set(value) && !std::isfinite(value);
    });
    if (!has_overrun && (given == outputs_ || marks_failure || !refusal.empty())) return refusal;
    std::vector<double> numbers;
    std::ranges::copy_if(fenced_, std::back_inserter(numbers), is_set);
    std::string cause = fmt::format(
        "kbo_evaluate_outputs set {} number{} ({}), but --returns, --residuals and --data ask for "
        "{}",
        given, given == 1 ? "" : "s", readable_coordinates(numbers), outputs_);
    // A call with many points would write past the end of their outputs.
    if (has_overrun)
      throw InputError(fmt::format("at ({}), {}", readable_coordinates(point), cause));
    return cause;
  }

  /// Calls the plugin. Empty if it has given the values.
  std::string refusal_of(const double* points, std::size_t count, std::size_t dim, double* values) {
    const char* name = evaluate_outputs_ != nullptr ? "kbo_evaluate_outputs" : "kbo_evaluate";
    try {
      const PluginCall call({points, count * dim}, {values, count * outputs_}, count);
      if (seed_ != nullptr) seed_(state_, evaluation_seed(run_seed_, key_));
      const int status = evaluate_outputs_ != nullptr
                             ? evaluate_outputs_(state_, points, count, dim, outputs_, values)
                             : evaluate_(state_, points, count, dim, values);
      return status == 0 ? "" : fmt::format("{} returned {}", name, status);
    } catch (...) {
      return fmt::format("{} threw an exception: {}", name,
                         describe(std::current_exception()).message);
    }
  }

  /// The plugin may keep a pointer to it.
  std::string argument_;
  std::size_t outputs_;
  OnFailure on_failure_;
  bool is_hosted_;
  std::uint64_t run_seed_;
  /// Of the latest point that was evaluated on its own.
  Key key_ = 0;
  decltype(&kbo_seed) seed_ = nullptr;
  decltype(&kbo_evaluate) evaluate_ = nullptr;
  /// Null if evaluate_ is the one to call.
  decltype(&kbo_evaluate_outputs) evaluate_outputs_ = nullptr;
  /// A single point's outputs, and the fence behind them.
  std::vector<double> fenced_;
  decltype(&kbo_close) close_ = nullptr;
  void* state_ = nullptr;
  std::size_t single_calls_ = 0;
  bool has_refused_ = false;
  bool has_reported_ = false;
  std::vector<std::string> refusals_;
};

}  // namespace

bool names_file(const std::string& plugin) {
  return plugin.find('/') != std::string::npos || access(plugin.c_str(), F_OK) == 0;
}

std::unique_ptr<Objective> load_plugin(const PluginSetup& setup) {
  return std::make_unique<Plugin>(setup);
}

}  // namespace kbo
