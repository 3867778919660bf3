#include "methods/estimate/fit_epilogue.hpp"

#include <cmath>
#include <limits>
#include <optional>
#include <string>
#include <utility>

#include "methods/estimate/error_bars.hpp"
#include "methods/estimate/fit_report.hpp"
#include "methods/methods.hpp"
#include "problem/problem.hpp"

namespace kbo {
namespace {

FitShape shape_of(const Problem& problem) {
  FitShape shape{problem.variables, problem.goal->shape().residuals};
  for (std::size_t k = shape.variables.size(); k < problem.box.dim(); ++k) {
    shape.variables.push_back({.name = variable_name({}, k),
                               .lower = problem.box.lower[k],
                               .upper = problem.box.upper[k]});
  }
  if (problem.data) shape.deviations = problem.data->errors;
  return shape;
}

/// Whether release 1.0 could state the fit: a formula in b1, b2, ... on a plain box.
bool is_plain_fit(const Problem& problem) {
  for (std::size_t k = 0; k < problem.variables.size(); ++k) {
    if (problem.variables[k].name != "b" + std::to_string(k + 1)) return false;
  }
  return problem.outputs.residuals_are_optional && !problem.encoding &&
         problem.data->errors.empty() && problem.goal->shape().constraints() == 0;
}

/// Empty if their sum is not finite.
std::vector<double> residuals_of_formula(const Problem& problem, std::span<const double> point) {
  BlockBuffer points(point.size(), 1);
  BlockBuffer outputs(problem.outputs.all(), 1);
  points.view().write_point(0, point.data());
  problem.objective->evaluate(points.view(), outputs.view(), {});
  std::vector<double> numbers(problem.outputs.all());
  outputs.view().read_point(0, numbers.data());
  if (!std::isfinite(numbers[0])) return {};
  numbers.erase(numbers.begin());
  return numbers;
}

/// Outside the run, as a plot's curve is: nothing is counted, and no point becomes the best.
void differentiate_formula(const Problem& problem, Linearisation& local) {
  while (true) {
    const auto points = local.ask(std::numeric_limits<std::int64_t>::max());
    if (points.empty()) return;
    std::vector<Residuals> results(points.size());
    for (std::size_t i = 0; i < points.size(); ++i) {
      results[i].rows = residuals_of_formula(problem, points[i]);
    }
    local.tell(results);
  }
}

class FitEpilogue final : public Epilogue {
 public:
  FitEpilogue(const Problem& problem, const Settings& settings)
      : problem_(&problem),
        shape_(shape_of(problem)),
        excuse_(settings.noisy ? "noise hides the model's slopes" : ""),
        works_aside_(entry_of(settings.method).has_swarm && is_plain_fit(problem)),
        rows_skipped_(problem.data ? static_cast<std::int64_t>(problem.data->rows_skipped) : 0),
        has_equality_(problem.goal->shape().equalities > 0) {
    if (settings.boundary != Boundary::none) return;
    for (Variable& variable : shape_.variables) {
      if (variable.kind != VariableKind::real || variable.is_fixed()) continue;
      variable.lower = -kInfinity;
      variable.upper = kInfinity;
    }
  }

  [[nodiscard]] std::int64_t reserve(std::int64_t budget) const override {
    return excuse_.empty() && !works_aside_ ? shape_.reserve(budget) : 0;
  }

  [[nodiscard]] bool wants_residuals() const override { return true; }

  std::vector<std::vector<double>> ask(const Outcome& so_far,
                                       const std::vector<double>& /*recommendation*/,
                                       std::int64_t allowance) override {
    if (!excuse_.empty() || !(so_far.best_value < kInfinity)) return {};
    if (!local_) local_.emplace(shape_, so_far.best_point);
    if (!works_aside_) return local_->ask(allowance);
    differentiate_formula(*problem_, *local_);
    return {};
  }

  void tell(const std::vector<Evaluation>& evaluations) override {
    std::vector<Residuals> results;
    for (const Evaluation& evaluation : evaluations) {
      const Score& score = evaluation.score;
      const bool is_sound = score.has_value() && score.is_feasible();
      results.push_back({is_sound ? evaluation.residuals : std::vector<double>(),
                         has_equality_ || (!score.is_feasible() && score.violation < kInfinity)});
      if (score.has_value() && score < best_.score) best_ = evaluation;
    }
    if (local_) local_->tell(results);
  }

  void report(Outcome& outcome) const override {
    if (!(outcome.best_value < kInfinity)) return;
    // A step for a slope may have become the best point, and under noise they are a mean.
    std::vector<double> residuals = outcome.report.numbers("fit/residuals");
    if (local_ && local_->point() == outcome.best_point) residuals = local_->residuals();
    if (best_.point == outcome.best_point) residuals = best_.residuals;
    if (residuals.empty() && problem_->outputs.residuals_are_optional) {
      residuals = residuals_of_formula(*problem_, outcome.best_point);
    }
    const Linearisation unmeasured(shape_, outcome.best_point);
    FitStatistics fit =
        error_bars(local_ ? *local_ : unmeasured,
                   {outcome.best_value, std::move(residuals), excuse_}, outcome.warnings);
    fit.rows_skipped = rows_skipped_;
    report_fit(outcome.report, fit);
  }

 private:
  const Problem* problem_;
  FitShape shape_;
  /// Why it measures no slopes; empty if it does.
  std::string_view excuse_;
  /// Release 1.0 fixed the result of such a run, its count of evaluations included.
  bool works_aside_;
  std::int64_t rows_skipped_;
  bool has_equality_;
  std::optional<Linearisation> local_;
  Evaluation best_;
};

}  // namespace

std::unique_ptr<Epilogue> make_fit_statistics(const Problem& problem, const Settings& settings) {
  if (!problem.goal || problem.goal->shape().residuals == 0) return nullptr;
  return std::make_unique<FitEpilogue>(problem, settings);
}

}  // namespace kbo
