#include "api/run/stored_fit.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "api/run/run_spec.hpp"
#include "api/run/run_store.hpp"
#include "engine/evaluation_table.hpp"
#include "engine/job.hpp"
#include "kbo/error.hpp"
#include "methods/estimate/fit_report.hpp"
#include "methods/estimate/misfit_review.hpp"
#include "problem/error_model.hpp"

namespace kbo {
namespace {

/// From the outputs that the run has on record. Empty if it has none for the point.
std::vector<double> recorded_misfits(const FileReader& file, const Problem& problem,
                                     const std::vector<double>& point) {
  BlockBuffer outputs(problem.outputs.all(), 1);
  bool is_found = false;
  evaluations_of_run(file).for_each_piece([&](const Records& records) {
    for (std::size_t i = 0; i < records.size() && records.outputs() == problem.outputs.all(); ++i) {
      if (records.row(i)[Records::status] != 0.0 || !std::ranges::equal(records.point(i), point))
        continue;
      outputs.view().write_point(0, records.outputs(i).data());
      is_found = true;
    }
  });
  if (!is_found) return {};
  const GoalShape shape = problem.goal->shape();
  BlockBuffer points(point.size(), 1);
  BlockBuffer value(1, 1);
  BlockBuffer constraints(shape.constraints(), 1);
  BlockBuffer rows(shape.residuals + shape.misfits, 1);
  points.view().write_point(0, point.data());
  problem.goal->assess(points.view(), outputs.view(), value.view().data, constraints.view(),
                       rows.view());
  std::vector<double> numbers(rows.view().dim);
  rows.view().read_point(0, numbers.data());
  return {numbers.end() - static_cast<std::ptrdiff_t>(problem.error_model->rows), numbers.end()};
}

}  // namespace

std::optional<StoredFit> read_stored_fit(const FileReader& file) {
  if (file.kind() != kRunKind) return std::nullopt;
  RunSpec spec = read_run_spec({resolve_path(file.path()), file, ""});
  if (spec.problem.data.paths.empty() && spec.problem.pest.empty()) return std::nullopt;
  spec.settings.simd = Simd::automatic;
  // Loading a plugin would run its code.
  if (!std::exchange(spec.problem.plugin, "").empty() || !names_objective(spec.problem)) {
    spec.problem.plugin_arg.clear();
    spec.problem.attach = [](const Settings&, Problem&) {};
  }
  const std::optional<Outcome> finished = read_outcome(file);
  StoredFit fit{make_problem(spec.problem, spec.settings, {}),
                finished ? *finished : read_standing(file)};
  const Problem& problem = fit.problem;
  Outcome& outcome = fit.outcome;
  if (!problem.error_model || !std::isfinite(outcome.best_value)) return std::nullopt;
  const std::string stored = read_problem(file).fingerprint;
  if (stored.find(problem.fingerprint) == std::string::npos) {
    throw InputError(std::string(changed_inputs(spec.problem)) + " since the run began");
  }
  if (finished) return fit;
  const ErrorModel& model = *problem.error_model;
  FitStatistics figures{.rows = static_cast<std::int64_t>(model.counted_rows()),
                        .standard_errors = std::vector(outcome.best_point.size(), kNoFigure),
                        .residuals = problem.outputs.residuals_are_optional
                                         ? misfits_of_formula(problem, outcome.best_point)
                                         : recorded_misfits(file, problem, outcome.best_point)};
  if (figures.residuals.empty()) return std::nullopt;
  figures.rmse = root_mean_square(model, figures, outcome.best_value);
  report_fit(outcome.report, figures);
  return fit;
}

}  // namespace kbo
