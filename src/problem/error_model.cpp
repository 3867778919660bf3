#include "problem/error_model.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "kbo/error.hpp"
#include "problem/problem.hpp"
#include "problem/unknowns.hpp"

namespace kbo {
namespace {

/// The signed root of the Poisson deviance, 2 (mean - count - count ln(mean / count)).
double deviance_residual(double mean, double count) {
  // No count has a mean below 0. A steep slope there leads a search back, as a failure would not.
  constexpr double kSteepness = 1e3;
  double half = mean < 0.0 ? -kSteepness * mean : mean;
  if (count > 0.0) {
    const double excess = (mean - count) / count;
    const double least = std::max(mean, std::numeric_limits<double>::min());
    half = std::abs(excess) < 0.5 ? count * (excess - std::log1p(excess))
                                  : half - count - count * (std::log(least) - std::log(count));
  }
  return std::copysign(std::sqrt(2 * std::max(half, 0.0)), mean - count);
}

/// Applies the loss to what a goal or a formula gives for each row.
struct RowLosses {
  /// Turns `rows` into misfits, and sums their losses. Fills `residuals` if that has rows.
  void apply(const Block& rows, double* sums, const Block& residuals) const {
    std::fill_n(sums, rows.count, 0.0);
    for (std::size_t j = 0; j < rows.dim; ++j) {
      const double response = are_predictions ? model->data->response[j] : 0.0;
      const double deviation = are_predictions ? model->deviation(j) : 1.0;
      // A mean far below its count would be lost in their difference.
      const bool takes_mean = model->loss == Loss::poisson && model->counts(j);
      for (std::size_t lane = 0; lane < rows.count; ++lane) {
        const double given = rows.row(j)[lane];
        const double z = rows.row(j)[lane] = (given - response) / deviation;
        const double residual =
            takes_mean ? deviance_residual(given, response) / deviation : model->residual(j, z);
        sums[lane] += residual * residual;
        if (residuals.dim > 0) residuals.row(j)[lane] = residual;
      }
    }
  }

  std::shared_ptr<const ErrorModel> model;
  bool are_predictions;
};

/// A formula's first output is the sum of its losses, so that no cache need hold its rows.
class FormulaLoss final : public Objective {
 public:
  FormulaLoss(std::unique_ptr<Objective> predictions, RowLosses losses)
      : predictions_(std::move(predictions)),
        losses_(std::move(losses)),
        scratch_(1 + losses_.model->rows, kLaneGroup) {}

  void evaluate(const Block& points, const Block& outputs, Keys /*keys*/) override {
    for (std::size_t first = 0; first < points.count; first += kLaneGroup) {
      Block own = scratch_.view();
      own.count = std::min(kLaneGroup, points.count - first);
      predictions_->evaluate({points.data + first, points.dim, own.count, points.stride}, own, {});
      for (std::size_t j = 1; j < outputs.dim; ++j) {
        std::copy_n(own.row(j), own.count, outputs.row(j) + first);
      }
      losses_.apply({own.row(1), own.dim - 1, own.count, own.stride}, outputs.data + first, {});
    }
  }

  [[nodiscard]] Failure failure(std::size_t lane) const override {
    return predictions_->failure(lane);
  }
  [[nodiscard]] bool may_be_slow() const override { return predictions_->may_be_slow(); }

 private:
  std::unique_ptr<Objective> predictions_;
  RowLosses losses_;
  BlockBuffer scratch_;
};

/// Puts the loss and the priors on top of a least-squares goal.
class ErrorModelGoal final : public Goal {
 public:
  ErrorModelGoal(std::unique_ptr<Goal> squares, RowLosses losses, bool is_formula)
      : squares_(std::move(squares)),
        losses_(std::move(losses)),
        model_(*losses_.model),
        counted_rows_(static_cast<double>(model_.counted_rows())),
        is_formula_(is_formula) {}

  [[nodiscard]] GoalShape shape() const override {
    GoalShape shape = squares_->shape();
    shape.misfits = model_.rows;
    shape.residuals = model_.rows + model_.priors.size();
    return shape;
  }

  void screen(const Block& points, const Block& constraints) override {
    squares_->screen(points, constraints);
  }

  void assess(const Block& points, const Block& outputs, double* values, const Block& constraints,
              const Block& rows) override {
    Block residuals = rows;
    Block misfits{nullptr, model_.rows, points.count, round_up(points.count, kLaneGroup)};
    if (rows.dim > 0) {
      residuals.dim -= model_.rows;
      misfits = {rows.row(residuals.dim), model_.rows, rows.count, rows.stride};
    } else if (is_formula_) {
      misfits.dim = 0;
    } else {
      scratch_.resize(std::max(scratch_.size(), misfits.dim * misfits.stride));
      misfits.data = scratch_.data();
    }
    squares_->assess(points, outputs, values, constraints, misfits);
    if (misfits.dim > 0) losses_.apply(misfits, values, residuals);
    for (std::size_t lane = 0; lane < points.count && !model_.priors.empty(); ++lane) {
      values[lane] = add_priors(points, lane, values[lane], residuals);
    }
  }

 private:
  [[nodiscard]] double add_priors(const Block& points, std::size_t lane, double sum,
                                  const Block& residuals) const {
    double squares = 0.0;
    for (std::size_t i = 0; i < model_.priors.size(); ++i) {
      const Prior& prior = model_.priors[i];
      const double residual = prior.residual(points.row(prior.variable())[lane]);
      squares += residual * residual;
      if (residuals.dim > 0) residuals.row(model_.rows + i)[lane] = residual;
    }
    if (model_.knows_deviations) return sum + squares;

    // exp(t) goes on along its tangent, lest a distant start overflow. For a mode to lie there, the
    // data would have to fit a million times better than at the priors' modes.
    constexpr double kSteepest = 30.0;
    const double t = squares / counted_rows_;
    const double growth = t < kSteepest ? std::exp(t) : std::exp(kSteepest) * (1 + t - kSteepest);
    // S exp(t) = c (S + P S / n), where c is near 1: each prior weighs as much as the rows scatter.
    const double root_c = std::sqrt(growth / (1 + t));
    const double scatter = std::sqrt(sum / counted_rows_);
    for (std::size_t j = 0; j < residuals.dim; ++j) {
      residuals.row(j)[lane] *= j < model_.rows ? root_c : root_c * scatter;
    }
    return sum * growth;
  }

  std::unique_ptr<Goal> squares_;
  RowLosses losses_;
  const ErrorModel& model_;
  double counted_rows_;
  bool is_formula_;
  AlignedVector<double> scratch_;
};

void check_counts(const FitData& data) {
  for (std::size_t row = 0; row < data.rows(); ++row) {
    if (data.response[row] >= 0.0 || !data.counts(row)) continue;
    throw InputError(
        fmt::format("--loss poisson is for counts, but {} has {}; fit the counts as they were "
                    "taken, with any background in the model",
                    data.row_name(row), data.response[row]));
  }
}

}  // namespace

bool ErrorModel::is_plain() const {
  return loss == Loss::squares && priors.empty() && counted_rows() == rows;
}

std::size_t ErrorModel::counted_rows() const {
  return rows - (data ? static_cast<std::size_t>(std::ranges::count(data->errors, kInfinity)) : 0);
}

double ErrorModel::psi(double z) const {
  const double u = z / scale;
  if (loss == Loss::huber) return std::clamp(z, -scale, scale);
  if (loss == Loss::soft_l1) return z / std::sqrt(1 + u * u);
  if (loss == Loss::arctan) return z / (1 + u * u * u * u);
  return loss == Loss::cauchy ? z / (1 + u * u) : z;
}

double ErrorModel::psi_slope(double z) const {
  const double square = (z / scale) * (z / scale);
  const double w = 1 + (loss == Loss::arctan ? square * square : square);
  if (loss == Loss::huber) return std::abs(z) <= scale ? 1.0 : 0.0;
  if (loss == Loss::soft_l1) return 1 / (w * std::sqrt(w));
  if (loss == Loss::arctan) return (4 - 3 * w) / (w * w);
  return loss == Loss::cauchy ? (2 - w) / (w * w) : 1.0;
}

double ErrorModel::residual(std::size_t row, double z) const {
  if (!counts(row)) return 0.0;
  const double u = std::abs(z) / scale;
  switch (loss) {
    case Loss::huber:
      return u <= 1 ? z : std::copysign(scale * std::sqrt(2 * u - 1), z);
    case Loss::soft_l1:
      return z * std::sqrt(2 / (1 + std::sqrt(1 + u * u)));
    case Loss::cauchy:
      return u * u == 0.0 ? z : std::copysign(scale * std::sqrt(std::log1p(u * u)), z);
    case Loss::arctan:
      // The angle of an infinite misfit would be finite.
      if (u * u == 0.0 || std::isinf(z)) return z;
      return std::copysign(scale * std::sqrt(std::atan(u * u)), z);
    case Loss::poisson:
      return deviance_residual(data->response[row] + z * deviation(row), data->response[row]) /
             deviation(row);
    case Loss::squares:
      break;
  }
  return z;
}

ErrorModel make_error_model(const ProblemSpec& spec, std::size_t rows,
                            std::shared_ptr<const FitData> data, std::vector<Prior> priors,
                            const Unknowns& unknowns, std::vector<Warning>& warnings) {
  ErrorModel model{.rows = rows,
                   .data = std::move(data),
                   .loss = spec.loss,
                   .scale = spec.loss_scale.value_or(1.0),
                   .priors = std::move(priors)};
  if (spec.loss_scale && !model.is_robust()) {
    throw InputError("--loss-scale goes with a robust --loss, such as huber");
  }
  if (model.loss == Loss::poisson) {
    if (!model.data || !spec.pest.empty()) {
      throw InputError("--loss poisson needs the counts, and a prediction for each; give --data");
    }
    if (!spec.data.errors.empty()) {
      throw InputError("with --loss poisson the model gives the deviations; leave out --errors");
    }
    check_counts(*model.data);
  }
  if (model.counted_rows() == 0) throw InputError("every weight is 0, so there is nothing to fit");

  // Residuals of the user's own making stand beside a prior as they are.
  const bool are_given = model.data ? !model.data->errors.empty() : !model.priors.empty();
  model.is_relative = spec.scale_errors;
  model.knows_deviations = (are_given || model.loss == Loss::poisson) && !spec.scale_errors;
  std::size_t parameters = 0;
  for (std::size_t k = 0; k < unknowns.box.dim(); ++k) {
    parameters += unknowns.box.lower[k] < unknowns.box.upper[k] ? 1 : 0;
  }
  if (!model.knows_deviations && !model.priors.empty() && model.counted_rows() <= parameters) {
    model.knows_deviations = true;
    warnings.push_back(
        {"assumed-deviations",
         fmt::format("{} rows cannot show their scatter beside {} parameters, so they are weighed "
                     "against the priors with deviations {}",
                     model.counted_rows(), parameters,
                     are_given ? "as given" : "of 1; give the true ones with --errors")});
  }
  return model;
}

void apply_error_model(Problem& problem, bool gives_predictions) {
  if (problem.error_model->is_plain()) return;
  const RowLosses losses{problem.error_model, gives_predictions};
  const bool is_formula = problem.outputs.residuals_are_optional;
  if (is_formula) {
    problem.objective = std::make_unique<FormulaLoss>(std::move(problem.objective), losses);
  }
  problem.goal = std::make_unique<ErrorModelGoal>(std::move(problem.goal), losses, is_formula);
}

std::vector<double> misfits_of_formula(const Problem& problem, std::span<const double> point) {
  std::vector<double> outputs = outputs_at(*problem.objective, point, problem.outputs.all());
  if (!std::isfinite(outputs[0])) return {};
  if (!problem.error_model->is_plain()) {
    const Block rows{outputs.data() + 1, outputs.size() - 1, 1, 1};
    RowLosses{problem.error_model, true}.apply(rows, outputs.data(), {});
  }
  return {outputs.begin() + 1, outputs.end()};
}

}  // namespace kbo
