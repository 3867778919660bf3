#include "methods/estimate/fit_errors.hpp"

#include <cmath>
#include <limits>
#include <optional>
#include <string>
#include <utility>

#include "engine/outcome.hpp"
#include "methods/estimate/error_bars.hpp"
#include "methods/estimate/fit_report.hpp"
#include "methods/estimate/misfit_review.hpp"
#include "methods/methods.hpp"
#include "problem/problem.hpp"

namespace kbo {
namespace {

FitShape shape_of(const Problem& problem, const Setup& setup) {
  FitShape shape{problem.variables, *problem.error_model, problem.output_names,
                 setup.settings.noisy};
  for (std::size_t k = shape.variables.size(); k < problem.box.dim(); ++k) {
    shape.variables.push_back({.name = variable_name({}, k),
                               .lower = problem.box.lower[k],
                               .upper = problem.box.upper[k]});
  }
  shape.goal = setup.goal;
  shape.screen = setup.screen;
  shape.difference_step = setup.settings.difference_step;
  if (!problem.space.spacing) return shape;
  shape.spacing = [variables = shape.variables, spacing = problem.space.spacing](std::size_t k,
                                                                                 double x) {
    const bool is_logarithmic = variables[k].kind == VariableKind::logarithmic;
    return is_logarithmic ? x * std::expm1(spacing(k, std::log(x))) : spacing(k, x);
  };
  return shape;
}

/// Whether release 1.0 could state the fit: a formula in b1, b2, ... on a plain box.
bool is_plain_fit(const Problem& problem) {
  for (std::size_t k = 0; k < problem.variables.size(); ++k) {
    if (problem.variables[k].name != "b" + std::to_string(k + 1)) return false;
  }
  return problem.outputs.residuals_are_optional && !problem.encoding &&
         problem.data->errors.empty() && problem.goal->shape().constraints() == 0 &&
         problem.error_model->is_plain();
}

/// The mean of each run of `repeats` results, leaving out those that failed.
std::vector<Residuals> means_of(const std::vector<Residuals>& results, std::size_t repeats) {
  std::vector<Residuals> means(results.size() / repeats);
  Vector counts(means.size());
  for (std::size_t i = 0; i < results.size(); ++i) {
    if (results[i].rows.empty()) continue;
    Residuals& mean = means[i / repeats];
    const double share = 1 / ++counts[i / repeats];
    if (mean.rows.empty()) mean = results[i];
    add(mean.rows, share, minus(results[i].rows, mean.rows));
    add(mean.carried, share, minus(results[i].carried, mean.carried));
  }
  return means;
}

class FitErrors final : public Algorithm {
 public:
  FitErrors(const Problem& problem, const Setup& setup, ChosenPoint chosen)
      : problem_(&problem),
        chosen_(std::move(chosen)),
        shape_(shape_of(problem, setup)),
        // Evaluations kept for slopes would change the results that release 1.1 gave.
        excuse_(setup.settings.noisy && entry_of(setup.settings.method).has_swarm
                    ? "under noise only --method auto measures the model's slopes"
                    : ""),
        is_outside_run_(entry_of(setup.settings.method).has_swarm && is_plain_fit(problem)),
        rows_skipped_(problem.data ? static_cast<std::int64_t>(problem.data->rows_skipped) : 0) {
    if (setup.settings.boundary != Boundary::none) return;
    for (Variable& variable : shape_.variables) {
      if (variable.kind != VariableKind::real || variable.is_fixed()) continue;
      variable.lower = -kInfinity;
      variable.upper = kInfinity;
    }
  }

  [[nodiscard]] std::int64_t reserve(std::int64_t budget) const override {
    return excuse_.empty() && !is_outside_run_ ? Linearisation::reserve(shape_, budget) : 0;
  }

  Task<bool> step(Context& c) override {
    const Outcome so_far = c.outcome_so_far();
    if (!excuse_.empty() || !(so_far.best_value < kInfinity)) co_return false;
    const std::int64_t allowance =
        is_outside_run_ ? std::numeric_limits<std::int64_t>::max() : c.evaluations_left();
    if (shape_.is_noisy) {
      repeats_ = std::clamp<std::int64_t>(allowance / (1 + 6 * shape_.continuous()), 1,
                                          Linearisation::kMostRepeats);
    }
    const Linearisation::Evaluate residuals_at = [&](const Matrix& points) {
      return evaluate(c, points);
    };
    linearisation_.emplace(shape_, chosen_.or_best_of(so_far));
    co_await linearisation_->measure(residuals_at, allowance / repeats_);
    co_return false;
  }

  void report(Outcome& outcome) const override {
    if (!(outcome.best_value < kInfinity)) return;
    // A step for a slope may have become the best point, and under noise they are a mean.
    std::vector<double> residuals = outcome.report.numbers("fit/residuals");
    if (residuals.empty() && linearisation_ && linearisation_->point() == outcome.best_point) {
      residuals = linearisation_->misfits();
    }
    if (best_point_ == outcome.best_point && !shape_.is_noisy) residuals = best_residuals_;
    if (residuals.empty() && problem_->outputs.residuals_are_optional) {
      residuals = misfits_of_formula(*problem_, outcome.best_point);
    }
    const Linearisation unmeasured(shape_, outcome.best_point);
    FitStatistics fit =
        error_bars(linearisation_ ? *linearisation_ : unmeasured, excuse_, outcome.warnings);
    fit.rows_skipped = rows_skipped_;
    fit.residuals = std::move(residuals);
    fit.rmse = root_mean_square(shape_.errors, fit, outcome.best_value);
    report_fit(outcome.report, fit);
    report_series(outcome.report, shape_.errors, fit);
    if (!fit.correlations.empty()) remark_on_misfits(shape_.errors, fit, outcome.warnings);
  }

 private:
  Task<std::vector<Residuals>> evaluate(Context& c, const Matrix& points) {
    std::vector<Residuals> all;
    if (is_outside_run_) {
      for (std::size_t i = 0; i < points.rows(); ++i) {
        all.push_back({misfits_of_formula(*problem_, points[i])});
      }
      co_return all;
    }
    const auto repeats = static_cast<std::size_t>(repeats_);
    Matrix batch;
    for (std::size_t i = 0; i < points.rows() * repeats; ++i) batch.append(points[i / repeats]);
    const Results results = co_await c.evaluate(batch, Need::residuals);
    all.resize(results.size());
    for (std::size_t i = 0; i < all.size(); ++i) {
      const Score score = results.score(i);
      if (!score.has_value()) continue;
      all[i].rows = lane_of(results.misfits, i);
      if (score < best_score_) {
        best_score_ = score;
        best_point_.assign(batch[i].begin(), batch[i].end());
        best_residuals_ = all[i].rows;
      }
      all[i].carried = lane_of(results.constraints, i);
      std::ranges::copy(lane_of(results.outputs, i), std::back_inserter(all[i].carried));
    }
    if (repeats > 1) all = means_of(all, repeats);
    co_return all;
  }

  const Problem* problem_;
  ChosenPoint chosen_;
  FitShape shape_;
  /// Why it measures no slopes; empty if it does.
  std::string_view excuse_;
  /// Whether it evaluates a formula by itself, as a plot does: nothing is counted, and no point
  /// becomes the best. Release 1.0 fixed the result of such a run, and its count of evaluations.
  bool is_outside_run_;
  std::int64_t rows_skipped_;
  std::int64_t repeats_ = 1;
  std::optional<Linearisation> linearisation_;
  /// The best point that it has evaluated.
  Score best_score_;
  Vector best_point_;
  Vector best_residuals_;
};

}  // namespace

std::unique_ptr<Algorithm> make_fit_errors(const Problem& problem, const Setup& setup,
                                           ChosenPoint chosen) {
  return std::make_unique<FitErrors>(problem, setup, std::move(chosen));
}

}  // namespace kbo
