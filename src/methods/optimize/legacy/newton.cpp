// Newton's method for many workers. Each batch is a cloud of points large enough to fit a whole
// quadratic by regression (Conn, Scheinberg and Vicente, "Geometry of sample sets in
// derivative-free optimization: polynomial regression and underdetermined interpolation", 2008).
// The next cloud takes the shape of the model's level sets, and goes to its minimiser without
// waiting to hear whether that is any better. So a step takes the time of one evaluation.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "linalg/jacobi.hpp"
#include "methods/optimize/legacy/members.hpp"
#include "methods/optimize/quadratic.hpp"
#include "methods/optimize/legacy/starts.hpp"

namespace kbo::portfolio {
namespace {

/// The first lanes lie on the line of the latest step, at these shares of it.
constexpr std::array kSharesOfStep = {1.0, 0.25, 0.5, 0.75, 1.5, 2.5};

std::size_t newton_points(std::size_t dim) {
  constexpr double kPointsPerCoefficient = 1.5;
  const auto unknowns = static_cast<double>(Quadratic::coefficients(dim, Quadratic::Terms::full));
  return kSharesOfStep.size() + static_cast<std::size_t>(kPointsPerCoefficient * unknowns);
}

class Newton : public Round {
 public:
  Newton(const Start& start, const Extent& extent)
      : Round(start),
        dim_(shared().dim()),
        centre_(extent.centre),
        step_(dim_),
        best_point_(centre_),
        axes_(dim_ * dim_),
        duals_(dim_ * dim_),
        points_(dim_, newton_points(dim_)),
        model_(dim_, simd()) {
    for (std::size_t k = 0; k < dim_; ++k) {
      axes_[k * dim_ + k] = extent.widths[k];
      duals_[k * dim_ + k] = 1 / extent.widths[k];
    }
  }

  PointBatch ask() override {
    const Block points = points_.points();
    const Box& walls = domain().walls;
    Draws draws(stream(Purpose::move_noise));
    std::vector<double> x(dim_);
    for (std::size_t lane = 0; lane < points.count; ++lane) {
      x = centre_;
      const bool is_on_line = lane < on_line();
      if (is_on_line) add(x, kSharesOfStep[lane] - 1, step_);
      for (std::size_t i = 0; i < dim_ && !is_on_line; ++i) {
        add(x, 2 * draws.uniform() - 1, row(axes_, i));
      }
      for (std::size_t k = 0; k < dim_; ++k) {
        points.row(k)[lane] = std::clamp(x[k], walls.lower[k], walls.upper[k]);
      }
    }
    return points_.batch();
  }

  bool tell(const PointBatch& batch) override {
    constexpr std::int64_t kMostFailuresInRow = 4;
    constexpr double kShrinkAfterFailure = 0.35;
    const bool has_improved = progress.idle_for == 0;
    if (has_improved) batch.points.read_point(best_lane(batch), best_point_.data());
    if (has_improved && fit(batch)) {
      take_step();
    } else {
      // The cloud was too wide for a quadratic, or the step too long.
      centre_ = best_point_;
      std::ranges::fill(step_, 0.0);
      scale_axes(kShrinkAfterFailure);
    }
    const auto is_finite = [](double x) { return std::isfinite(x); };
    return progress.idle_for < kMostFailuresInRow && !gains_too_little() &&
           std::ranges::all_of(centre_, is_finite) && std::ranges::all_of(axes_, is_finite);
  }

  void state(const Fields& fields) override {
    sized_field(fields, "centre", centre_);
    sized_field(fields, "step", step_);
    sized_field(fields, "best_point", best_point_);
    sized_field(fields, "axes", axes_);
    sized_field(fields, "duals", duals_);
    score_field(fields, "reviewed", reviewed_);
  }

 private:
  [[nodiscard]] std::span<const double> row(const std::vector<double>& matrix,
                                            std::size_t i) const {
    return std::span(matrix).subspan(i * dim_, dim_);
  }
  static void add(std::span<double> to, double factor, std::span<const double> from) {
    for (std::size_t k = 0; k < to.size(); ++k) to[k] += factor * from[k];
  }
  static double dot(std::span<const double> a, std::span<const double> b) {
    return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
  }

  [[nodiscard]] std::size_t on_line() const {
    return dot(step_, step_) > 0.0 ? kSharesOfStep.size() : 1;
  }

  /// A point's distances from the centre along the axes.
  [[nodiscard]] std::vector<double> in_frame(std::vector<double> x) const {
    add(x, -1, centre_);
    std::vector<double> u(dim_);
    for (std::size_t i = 0; i < dim_; ++i) u[i] = dot(row(duals_, i), x);
    return u;
  }

  bool fit(const PointBatch& batch) {
    std::vector<double> x(dim_);
    // Values are measured in their own range, so that their squares cannot overflow.
    double range = 0.0;
    const auto excess = [&](std::size_t lane) {
      return batch.energies[lane] - progress.best.energy;
    };
    for (std::size_t lane = on_line(); lane < batch.points.count; ++lane) {
      if (std::isfinite(excess(lane))) range = std::max(range, excess(lane));
    }
    model_.begin(Quadratic::Terms::full);
    for (std::size_t lane = on_line(); lane < batch.points.count; ++lane) {
      batch.points.read_point(lane, x.data());
      if (std::isfinite(excess(lane))) model_.add(in_frame(x), excess(lane) / range, 1.0);
    }
    return model_.fit();
  }

  void scale_axes(double factor) {
    for (double& entry : axes_) entry *= factor;
    for (double& entry : duals_) entry /= factor;
  }

  void take_step() {
    // Curvatures below this share of the largest are lost in the model's errors.
    constexpr double kLeastCurvature = 1e-3;
    constexpr double kCurvaturePerError = 0.3;
    // In half-widths of the cloud.
    constexpr double kLongestStep = 5;
    constexpr double kWidthPerStep = 0.25;
    constexpr double kMostShrinking = 0.03;
    constexpr double kMostGrowth = 1.5;

    const Matrix hessian = model_.hessian();
    const Eigensystem eigen(hessian);
    const std::vector<double> from = in_frame(best_point_);
    std::vector<double> gradient(model_.gradient().begin(), model_.gradient().end());
    for (std::size_t i = 0; i < dim_; ++i) gradient[i] += dot(hessian[i], from);
    double largest = std::sqrt(dot(gradient, gradient)) / kLongestStep;
    for (const double value : eigen.values) largest = std::max(largest, std::abs(value));
    const double least = largest * std::clamp(kCurvaturePerError * std::sqrt(model_.unexplained()),
                                              kLeastCurvature, 1.0);

    // The new axes are the eigenvectors, scaled to the largest curvature. A negative curvature
    // counts by its size, which leads away from a saddle.
    std::vector<double> axes(axes_.size());
    std::vector<double> duals(axes_.size());
    std::vector<double> weights(dim_);
    double squares = 0.0;
    for (std::size_t i = 0; i < dim_; ++i) {
      const double curvature = std::max(std::abs(eigen.values[i]), least);
      const double stretch = std::sqrt(largest / curvature);
      const std::span<const double> vector = eigen.vectors[i];
      for (std::size_t j = 0; j < dim_; ++j) {
        add({&axes[i * dim_], dim_}, vector[j] * stretch, row(axes_, j));
        add({&duals[i * dim_], dim_}, vector[j] / stretch, row(duals_, j));
      }
      const double along =
          std::clamp(-dot(vector, gradient) / curvature, -kLongestStep, kLongestStep);
      weights[i] = along / stretch;
      squares += weights[i] * weights[i];
    }
    axes_ = std::move(axes);
    duals_ = std::move(duals);

    centre_ = best_point_;
    for (std::size_t i = 0; i < dim_; ++i) add(centre_, weights[i], row(axes_, i));
    for (std::size_t k = 0; k < dim_; ++k) {
      centre_[k] = std::clamp(centre_[k], domain().walls.lower[k], domain().walls.upper[k]);
      step_[k] = centre_[k] - best_point_[k];
    }
    scale_axes(std::clamp(kWidthPerStep * std::sqrt(squares), kMostShrinking, kMostGrowth));
  }

  bool gains_too_little() {
    constexpr std::int64_t kStepsPerReview = 6;
    constexpr double kReviewsToCatchUp = 3;
    if (progress.age % kStepsPerReview != 0) return false;
    const double gain = shortfall(std::exchange(reviewed_, progress.best), progress.best);
    return gain * kReviewsToCatchUp < shortfall(progress.best, shared().best);
  }

  std::size_t dim_;
  /// The cloud's centre, and the step to it from the best point.
  std::vector<double> centre_;
  std::vector<double> step_;
  std::vector<double> best_point_;
  /// The cloud's half-axes, as rows; and the rows whose products with them make the identity.
  std::vector<double> axes_;
  std::vector<double> duals_;
  Score reviewed_{};

  Population points_;
  Quadratic model_;
};

}  // namespace

double newton_share(const Shared& shared) {
  constexpr double kShare = 0.5;
  // A batch may take up to this many evaluations of each worker.
  constexpr std::size_t kMostPointsPerWorker = 8;
  const Setup& setup = shared.setup;
  const bool is_smooth = setup.kinds.empty() && !setup.settings.noisy &&
                         setup.goal.constraints() + setup.goal.residuals == 0;
  const auto workers = static_cast<std::size_t>(setup.workers);
  return is_smooth && workers > 1 && setup.domain.half_width[0] > 0.0 &&
                 shared.dim() <= kLargestQuadraticDim &&
                 newton_points(shared.dim()) <= kMostPointsPerWorker * workers
             ? kShare
             : 0.0;
}

std::unique_ptr<Round> start_newton(const Start& start) {
  constexpr double kFirstWidth = 0.2;
  constexpr double kNarrowestShare = 0.01;
  if (start.attempt > 0) {
    Draws draws = restart_draws(start);
    if (start.attempt % 2 == 0 || !start.shared.best.has_value()) {
      return std::make_unique<Newton>(start, random_extent(start.shared, kFirstWidth, draws));
    }
    const double width = kFirstWidth * std::pow(kNarrowestShare, draws.uniform());
    return std::make_unique<Newton>(start, around_best_point(start.shared, width));
  }
  Extent extent = opening_extent(start);
  for (double& width : extent.widths) width *= kFirstWidth;
  return std::make_unique<Newton>(start, extent);
}

}  // namespace kbo::portfolio
