#include "api/library_run.hpp"

#include <unistd.h>

#include <algorithm>
#include <functional>

#include "api/run/library_checks.hpp"
#include "api/run/run.hpp"
#include "api/run/run_store.hpp"
#include "evaluation/evaluation_seed.hpp"
#include "evaluation/pointwise.hpp"
#include "methods/estimate/fit_report.hpp"
#include "methods/optimize/minima_report.hpp"
#include "parallel/fault.hpp"
#include "simd/dispatch.hpp"
#include "storage/disk.hpp"
#include "storage/result_paths.hpp"
#include "support/config.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

class CallersObjective final : public PointwiseObjective {
 public:
  CallersObjective(const detail::Callback& callback, std::size_t dim, Simd simd, std::uint64_t seed)
      : PointwiseObjective(spacing_for(dim), simd), callback_(&callback), seed_(seed) {}

  [[nodiscard]] bool wants_all_points() const override { return callback_->is_batch; }

 private:
  static std::size_t spacing_for(std::size_t dim) { return round_up(dim, 64 / sizeof(double)); }

  void evaluate_points(const double* points, std::size_t count, std::size_t dim,
                       double* values) override {
    seeds_.resize(callback_->wants_seeds ? count : 0);
    for (std::size_t i = 0; i < seeds_.size(); ++i) {
      seeds_[i] = static_cast<std::uint32_t>(evaluation_seed(seed_, keys()[i]));
    }
    callback_->evaluate({points, dim, count, spacing_for(dim), seeds_.data()}, values);
  }

  const detail::Callback* callback_;
  std::uint64_t seed_;
  std::vector<std::uint32_t> seeds_;
};

void check_request(RunSpec spec, bool is_batch, const Communicator& ranks) {
  Options options;
  declare_run_options(options, spec);
  options.flag("resume", spec.settings.resume, "");
  options.flag("batch objective", is_batch, "");
  together(ranks, [&] { options.check(); });
  const auto& data = spec.problem.given_data;
  check_same_on_all_ranks(
      format_config(options) + (data ? "response = " + data->fingerprint() + "\n" : ""),
      "box and settings", ranks);
}

std::optional<Checkpoint> find_stored_run(const RunSpec& spec, const Communicator& ranks) {
  const Settings& settings = spec.settings;
  std::optional<Checkpoint> stored = find_stored_job(
      {settings.output, settings.overwrite, settings.checkpoint, {}}, settings.resume, ranks);
  if (stored && stored->file.kind() == kRunKind && !names_objective(spec.problem) &&
      names_objective(read_run_spec(*stored).problem)) {
    throw InputError(quoted_path(stored->path) +
                     " was written by kbo run; continue it with kbo resume");
  }
  return stored;
}

/// Calling a library again always gives a run its time anew.
Relaunch relaunch_of(const Checkpoint& from, RunSpec now, const Communicator& ranks) {
  RunSpec before = read_run_spec(from);
  const auto needs = [&](const std::string& path, const std::string& stored) {
    return !path.empty() &&
           ranks.broadcast(access(path.c_str(), F_OK) != 0 || resolve_path(path) != stored);
  };
  Options of_before;
  Options of_now;
  declare_run_options(of_before, before);
  declare_run_options(of_now, now);
  bool needs_file = needs(now.settings.output, before.settings.output);
  for (const TableOption& table : kTableOptions) {
    needs_file |= needs(now.settings.*table.path, before.settings.*table.path);
  }
  return {changed_options(of_before, of_now), true, needs_file};
}

}  // namespace

LibraryRun::LibraryRun(detail::Callback objective, RunSpec spec, RunEnvironment context)
    : callback_(std::move(objective)), spec_(std::move(spec)) {
  const Communicator& ranks = context.ranks;
  const Settings& settings = spec_.settings;
  check_request(spec_, callback_.is_batch, ranks);
  together(ranks, [&] {
    problem_ = state_problem(spec_.problem, settings);
    problem_.title = "a program's own objective";
    problem_.objective = std::make_unique<CallersObjective>(
        callback_, problem_.box.dim(), resolve_simd(settings.simd), settings.seed);
  });
  open(std::move(context));
}

LibraryRun::LibraryRun(RunSpec spec, RunEnvironment context) : spec_(std::move(spec)) {
  check_request(spec_, false, context.ranks);
  check_fits(spec_, context.ranks);
  problem_ = make_problem(spec_.problem, spec_.settings, context.ranks);
  open(std::move(context));
}

void LibraryRun::open(RunEnvironment context) {
  const Communicator& ranks = context.ranks;
  from_ = find_stored_run(spec_, ranks);
  context.from = from_ ? &*from_ : nullptr;
  run_.emplace(spec_, problem_, context);
  const std::optional<Outcome> outcome = from_ ? read_outcome(from_->file) : std::nullopt;
  if (!outcome || spec_.settings.model_changed) return;
  RunSpec now{spec_.problem, run_->settings()};
  Options options;
  declare_run_options(options, now);
  if (has_finished(outcome->stop_reason, options, relaunch_of(*from_, now, ranks))) {
    stored_outcome_ = outcome;
    if (const auto warning = run_->stale_result_warning())
      stored_outcome_->warnings.push_back(*warning);
  }
}

detail::PlainResult LibraryRun::plain(const Outcome& outcome) const {
  detail::PlainResult result{outcome, outcome.best_point, outcome.consensus_point, ""};
  const std::vector<Variable>& variables = problem_.variables;
  const auto name = [&](const std::vector<double>& point, auto& named) {
    for (std::size_t k = 0; k < std::min(variables.size(), point.size()); ++k) {
      named.parameters[variables[k].name] = point[k];
      if (variables[k].words.empty()) continue;
      named.words[variables[k].name] = value_text(variables, k, point[k]);
    }
  };
  name(outcome.best_point, result);
  for (const FoundMinimum& minimum : minima_in(outcome.report)) {
    name(minimum.point,
         result.minima.emplace_back(detail::PlainMinimum{minimum.value, minimum.point}));
  }
  result.fit = fit_in(outcome.report);
  for (std::size_t k = 0; result.fit && k < variables.size(); ++k) {
    result.standard_errors[variables[k].name] = result.fit->standard_errors.at(k);
  }
  const std::span<const double> outputs = named_outputs(outcome, problem_);
  for (std::size_t j = 0; j < outputs.size(); ++j)
    result.outputs[problem_.output_names.at(j)] = outputs[j];
  result.violation = outcome.violation.value_or(0.0);
  result.warnings = outcome.warnings;
  result.best_value_error = value_error_in(outcome.report);
  result.report = outcome.report.arrays({variables, problem_.output_names});
  return result;
}

detail::PlainResult LibraryRun::conclude(const Outcome& outcome) {
  detail::PlainResult result = plain(outcome);
  try {
    run_->store(outcome);
  } catch (const Error& error) {
    result.storage_failure = error.what();
  }
  return result;
}

}  // namespace kbo
