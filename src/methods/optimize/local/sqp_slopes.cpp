// How SQP measures its program. The constants were tuned on the suites of docs/comparison.md.
#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "methods/optimize/local/curvature_stencil.hpp"
#include "methods/optimize/local/sqp.hpp"

namespace kbo {
namespace {

/// Powell's damping: an update leaves a curvature at least this share of what it was.
constexpr double kDampedCurvature = 0.2;
/// In place of Powell's share, where no constraint is active and the objective is convex.
constexpr double kLeastCurvature = 1e-4;

/// A measured Lagrangian may be flat along the constraints' normals. This keeps steps finite.
constexpr double kLeastLagrangianCurvature = 1e-2;

/// In units of the scales: the first differences, and the first and longest that measure curvature.
constexpr double kFirstDifference = 1e-6;
constexpr double kFirstCurvatureDifference = 1e-2;
constexpr double kLongestCurvatureDifference = 0.1;
/// From this relative noise on, the slopes of constraints take central differences.
constexpr double kNoiseOfCentralDifferences = 1e-4;
/// The length of the first model's steepest descent, in first steps, without and with constraints.
constexpr double kFreeBoldness = 3;
constexpr double kConstrainedBoldness = 10;
/// The same between logarithms.
constexpr double kLogarithmicBoldness = 3;

}  // namespace

/// Measures the slopes at the centre, and lets the Hessian learn from how they have changed.
Task<> Sqp::update_program(Context& c) {
  const Seats plan = seats();
  FiniteDifferences differences = differences_at(centre().x, program_.basis(), step_length_);
  std::optional<CurvatureStencil> stencil;
  std::vector<Sample> samples;
  if (plan.has_curvature) {
    const DifferenceRound round = differences.plan_missing();
    stencil.emplace(region(), centre().x, program_.basis(), round, plan.rows);
    samples = co_await evaluate(c, stencil->points());
    std::vector<Vector> outputs;
    for (std::size_t i = 0; i < round.points.rows(); ++i) outputs.push_back(samples[i].outputs);
    differences.add_results(round, centre().outputs, outputs);
  }
  // Along a conjugate direction the curvature is 1.
  const double curvature = is_hessian_new_ ? 0.0 : 1.0;
  const Matrix slopes = co_await measure_slopes(c, differences, curvature);
  if (is_hessian_new_ && failures_ == 0) co_await fit_power_laws(c, slopes);

  Secant secant{std::exchange(step_, {})};
  const Vector before = secant.step.empty() ? Vector() : program_.lagrangian_gradient(multipliers_);
  program_.set_slopes(region().problem().goal, centre(), slopes);
  if (!before.empty()) secant.change = minus(program_.lagrangian_gradient(multipliers_), before);

  const bool is_new = std::exchange(is_hessian_new_, false);
  // Until the multipliers are known, so is not the Lagrangian.
  const bool is_measured = stencil && !(is_new && !multipliers_.empty());
  if (is_measured) {
    const Vector excess = excess_at(centre());
    Vector rises;
    for (const Sample& sample : samples) {
      rises.push_back(sample.has_failed()
                          ? kNoFigure
                          : sample.value - centre().value +
                                dot(multipliers_, minus(excess_at(sample), excess)));
    }
    Matrix hessian = stencil->hessian(rises, value_noise());
    if (is_new) {
      // Where the objective is flat or straight, the first step is as long as without curvatures.
      double unit = norm(program_.gradient()) / (reach_ * kFreeBoldness);
      if (!std::isnormal(unit)) unit = 1.0;
      program_.lengthen(1 / std::sqrt(unit));
      hessian = stencil->hessian(scaled(rises, 1 / unit), value_noise() / unit);
    }
    if (!multipliers_.empty() && !is_checking_) {
      for (std::size_t i = 0; i < hessian.rows(); ++i)
        if (std::abs(hessian[i][i]) < kLeastLagrangianCurvature)
          hessian[i][i] = kLeastLagrangianCurvature;
    }
    program_.adopt_hessian(hessian, plan.rows, secant);
    if (is_new) step_length_ = norm(program_.gradient());
  } else if (is_new) {
    scale_first_hessian();
  }
  if (!secant.step.empty() && plan.rows < region().dim()) {
    const bool is_damped = has_active_constraint() || dot(secant.step, secant.change) <= 0.0;
    program_.update_hessian(std::move(secant), is_damped ? kDampedCurvature : kLeastCurvature,
                            !is_measured);
  }
}

Task<> Sqp::fit_power_laws(Context& c, const Matrix& slopes) {
  const Vector point = PowerLaws::probe_point(region(), centre().x);
  if (point.empty()) co_return;
  Matrix points;
  points.append(point);
  const std::vector<Sample> probe = co_await evaluate(c, points);
  program_.laws().fit(region(), centre(), slopes, probe[0]);
  if (program_.laws().is_used()) reach_ = std::max(reach_, kLogarithmicBoldness);
}

void Sqp::scale_first_hessian() {
  double wanted = reach_ * (multipliers_.empty() ? kFreeBoldness : kConstrainedBoldness);
  if (program_.laws().is_used()) {
    Vector factors(region().dim(), 1.0);
    for (std::size_t i = 0; i < factors.size(); ++i) {
      if (!program_.laws().is_logarithmic(i)) continue;
      factors[i] = centre().x[i] / region().scales()[i];
    }
    program_.lengthen(factors);
    wanted = kLogarithmicBoldness;
  }
  const double factor = std::sqrt(wanted / norm(program_.gradient()));
  if (std::isnormal(factor)) program_.lengthen(factor);
  step_length_ = norm(program_.gradient());
}

/// The differences come first, then a few trials, then the Hessian, and then further stencils.
Sqp::Seats Sqp::seats() const {
  const std::size_t dim = region().dim();
  const std::size_t workers = region().problem().workers;
  constexpr std::size_t kFewestTrials = 4;
  constexpr std::size_t kMostSeatsForTrials = 16;
  constexpr std::size_t kMostStencils = 8;
  Seats seats{.has_curvature = is_checking_ || workers >= 2 * dim + kFewestTrials};
  while (seats.has_curvature && seats.rows < dim &&
         CurvatureStencil::size(dim, seats.rows + 1) + kFewestTrials <= workers)
    ++seats.rows;
  const std::size_t size =
      seats.has_curvature ? CurvatureStencil::size(dim, seats.rows) : (failures_ > 0 ? 2 : 1) * dim;
  if (size > 0 && workers > size) {
    seats.stencils = std::clamp<std::size_t>((workers - std::min(workers, kFewestTrials)) / size, 1,
                                             kMostStencils);
  }
  seats.trials = std::min(workers - seats.stencils * size, kMostSeatsForTrials);
  return seats;
}

/// The points that update_program() will ask for, if the search moves to x.
Matrix Sqp::stencil_at(ConstRow x, double step_length) const {
  const Matrix basis = program_.laws().carried(program_.basis(), centre().x, x);
  DifferenceRound round = differences_at(x, basis, step_length).plan_missing();
  if (!seats().has_curvature) return std::move(round.points);
  return CurvatureStencil(region(), x, basis, round, seats().rows).points();
}

FiniteDifferences Sqp::differences_at(ConstRow x, const Matrix& basis, double step_length) const {
  const bool has_curvature = seats().has_curvature;
  // Where the curvature is 1, twice the root of the noise balances truncation against rounding.
  double step = is_hessian_new_
                    ? std::max(kFirstDifference, std::sqrt(assumed_noise()))
                    : std::max(kDifferencePerStep * step_length, 2 * std::sqrt(value_noise()));
  if (has_curvature) {
    step = is_hessian_new_
               ? std::max(kFirstCurvatureDifference * reach_, 3 * step)
               : std::max(kCurvatureDifferencePerStep * step_length, 10 * std::sqrt(value_noise()));
  }
  Vector steps(region().dim(), step);
  for (std::size_t i = 0; i < steps.size() && has_curvature; ++i) {
    const double extent = region().extent(x, basis[i]);
    steps[i] = std::min(steps[i], kLongestCurvatureDifference / extent);
    // A check must not trust the Hessian, which may be far too stiff.
    if (is_checking_)
      steps[i] =
          std::max(steps[i], std::max(kFirstDifference, std::sqrt(assumed_noise())) / extent);
  }
  const bool are_constraints_noisy =
      relative_noise() > kNoiseOfCentralDifferences && !multipliers_.empty();
  const bool is_central = has_curvature || are_constraints_noisy || failures_ > 0;
  return {region(), x, basis, steps, is_central ? DifferenceOrder::second : DifferenceOrder::first};
}

}  // namespace kbo
