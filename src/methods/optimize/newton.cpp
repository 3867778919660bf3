// Newton's method for many workers. Each batch is a sample set large enough to fit a whole
// quadratic by regression (Conn, Scheinberg and Vicente, "Geometry of sample sets in
// derivative-free optimization: polynomial regression and underdetermined interpolation", 2008).
// The next set takes the shape of the model's level sets, and goes to its minimiser without waiting
// to hear whether that is any better. So a step takes the time of one evaluation. The constants are
// tuned on the suites of docs/comparison.md.
#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "linalg/jacobi.hpp"
#include "methods/optimize/members.hpp"
#include "methods/optimize/quadratic.hpp"

namespace kbo {
namespace {

/// The first lanes lie on the line of the latest move, at these shares of it.
constexpr std::array kSharesOfMove = {1.0, 0.25, 0.5, 0.75, 1.5, 2.5};

std::size_t newton_points(std::size_t dim) {
  constexpr double kPointsPerCoefficient = 1.5;
  const auto unknowns = static_cast<double>(Quadratic::coefficients(dim, Quadratic::Terms::full));
  return kSharesOfMove.size() + static_cast<std::size_t>(kPointsPerCoefficient * unknowns);
}

class RegressionNewton final : public Restart {
 public:
  RegressionNewton(const Launch& launch, const Extent& extent)
      : Restart(launch),
        centre_(extent.centre),
        move_(dim()),
        axes_(Matrix::diagonal(extent.widths)),
        duals_(dim(), dim()),
        points_(dim(), newton_points(dim())),
        model_(dim(), simd()) {
    for (std::size_t k = 0; k < dim(); ++k) duals_[k][k] = 1 / extent.widths[k];
  }

  Task<bool> step(Context& c) override {
    constexpr std::int64_t kMostFailuresInRow = 4;
    constexpr double kShrinkAfterFailure = 0.35;
    draw_sample_set(c.random(Purpose::move_noise));
    const Results results = co_await c.evaluate(points_.view());

    if (batches_without_gain() == 0 && fit(results)) {
      move_to_minimiser();
    } else {
      // The set was too wide for a quadratic, or the move too long.
      if (own().best < Score{}) centre_ = own().best_point;
      std::ranges::fill(move_, 0.0);
      scale_axes(kShrinkAfterFailure);
    }
    co_return batches_without_gain() < kMostFailuresInRow && !is_too_slow_to_catch_up() &&
        !has_overflowed();
  }

  void state(const Fields& fields) override {
    sized_field(fields, "centre", centre_);
    sized_field(fields, "move", move_);
    for (const auto& [name, matrix] : {std::pair("axes", &axes_), std::pair("duals", &duals_)}) {
      fields(name, *matrix);
      check_field_size(name, matrix->rows(), dim());
      check_field_size(name, matrix->columns(), dim());
    }
    fields("reviewed", reviewed_);
  }

 private:
  [[nodiscard]] std::size_t lanes_on_line() const {
    return dot(move_, move_) > 0.0 ? kSharesOfMove.size() : 1;
  }

  /// The other lanes are uniform in the parallelepiped that the axes span.
  void draw_sample_set(const Stream& stream) {
    const Block points = points_.view();
    const Box& walls = domain().walls;
    const std::size_t on_line = lanes_on_line();
    Draws draws(stream);
    Vector x;
    for (std::size_t lane = 0; lane < points.count; ++lane) {
      x = centre_;
      if (lane < on_line) {
        add(x, kSharesOfMove[lane] - 1, move_);
      } else {
        for (std::size_t i = 0; i < dim(); ++i) add(x, 2 * draws.uniform() - 1, axes_[i]);
      }
      for (std::size_t k = 0; k < dim(); ++k) {
        points.row(k)[lane] = std::clamp(x[k], walls.lower[k], walls.upper[k]);
      }
    }
  }

  /// A point's distances from the centre along the axes.
  [[nodiscard]] Vector along_axes(Vector x) const {
    add(x, -1, centre_);
    return times(duals_, x);
  }

  bool fit(const Results& results) {
    const auto excess = [&](std::size_t i) { return results.energies[i] - own().best.energy; };
    // Values are measured in their own range, so that their squares cannot overflow.
    double range = 0.0;
    for (std::size_t lane = lanes_on_line(); lane < results.size(); ++lane) {
      if (std::isfinite(excess(lane))) range = std::max(range, excess(lane));
    }
    model_.begin(Quadratic::Terms::full);
    Vector x(dim());
    for (std::size_t lane = lanes_on_line(); lane < results.size(); ++lane) {
      results.points.read_point(lane, x.data());
      if (std::isfinite(excess(lane))) model_.add(along_axes(x), excess(lane) / range, 1.0);
    }
    return model_.fit();
  }

  /// Newton's step from the best point, along each eigenvector of the model's Hessian.
  void move_to_minimiser() {
    // Curvatures below this share of the largest are lost in the model's errors.
    constexpr double kLeastCurvature = 1e-3;
    constexpr double kCurvaturePerError = 0.3;
    // In half-widths of the sample set.
    constexpr double kLongestMove = 5;
    constexpr double kWidthPerMove = 0.25;
    constexpr double kMostShrinking = 0.03;
    constexpr double kMostGrowth = 1.5;

    const Vector& best = own().best_point;
    const Matrix hessian = model_.hessian();
    const Eigensystem eigen(hessian);
    Vector gradient = times(hessian, along_axes(best));
    add(gradient, 1.0, model_.gradient());
    double largest = norm(gradient) / kLongestMove;
    for (const double value : eigen.values) largest = std::max(largest, std::abs(value));
    const double least = largest * std::clamp(kCurvaturePerError * std::sqrt(model_.unexplained()),
                                              kLeastCurvature, 1.0);

    // The new axes are the eigenvectors, scaled to the largest curvature. A negative curvature
    // counts by its size, which leads away from a saddle.
    Matrix axes;
    Matrix duals;
    Vector weights;
    for (std::size_t i = 0; i < dim(); ++i) {
      const ConstRow direction = eigen.vectors[i];
      const double curvature = std::max(std::abs(eigen.values[i]), least);
      const double stretch = std::sqrt(largest / curvature);
      axes.append(combine(axes_, scaled(direction, stretch)));
      duals.append(combine(duals_, scaled(direction, 1 / stretch)));
      const double length = -dot(direction, gradient) / curvature;
      weights.push_back(std::clamp(length, -kLongestMove, kLongestMove) / stretch);
    }
    axes_ = std::move(axes);
    duals_ = std::move(duals);

    move_ = combine(axes_, weights);
    for (std::size_t k = 0; k < dim(); ++k) {
      centre_[k] = std::clamp(best[k] + move_[k], domain().walls.lower[k], domain().walls.upper[k]);
      move_[k] = centre_[k] - best[k];
    }
    scale_axes(std::clamp(kWidthPerMove * norm(weights), kMostShrinking, kMostGrowth));
  }

  void scale_axes(double factor) {
    for (std::size_t i = 0; i < dim(); ++i) {
      scale(axes_[i], factor);
      scale(duals_[i], 1 / factor);
    }
  }

  bool is_too_slow_to_catch_up() {
    constexpr std::int64_t kStepsPerReview = 6;
    constexpr double kReviewsToCatchUp = 3;
    if (own().batches % kStepsPerReview != 0) return false;
    const double gain = shortfall(std::exchange(reviewed_, own().best), own().best);
    return gain * kReviewsToCatchUp < shortfall(own().best, run().best);
  }

  [[nodiscard]] bool has_overflowed() const {
    for (std::size_t i = 0; i < dim(); ++i) {
      if (!is_finite(axes_[i])) return true;
    }
    return !is_finite(centre_);
  }

  /// The centre of the sample set, and the move to it from the best point.
  Vector centre_;
  Vector move_;
  /// The set's half-axes, as rows; and the rows whose products with them make the identity.
  Matrix axes_;
  Matrix duals_;
  /// The best score at the last review.
  Score reviewed_{};

  BlockBuffer points_;
  Quadratic model_;
};

/// Later restarts take turns between the best point and a random place.
Extent newton_extent(const Launch& launch) {
  constexpr double kWidest = 0.2;
  constexpr double kNarrowestShare = 0.01;
  if (launch.attempt == 0) return opening_extent(launch, kWidest);
  const Blackboard& board = launch.board;
  Draws draws(launch.context.random(Purpose::restart));
  if (launch.attempt % 2 == 0 || !board.run.best.has_value()) {
    return random_extent(board.setup.domain, kWidest, draws);
  }
  return board.around_best_point(kWidest * std::pow(kNarrowestShare, draws.uniform()));
}

}  // namespace

double newton_share(const Blackboard& board) {
  constexpr double kShare = 0.5;
  // A batch may take up to this many evaluations of each worker.
  constexpr std::size_t kMostPointsPerWorker = 8;
  const Setup& setup = board.setup;
  const auto workers = static_cast<std::size_t>(setup.workers);
  const bool is_smooth = setup.kinds.empty() && !setup.settings.noisy && !has_structure(setup);
  const bool fits = workers > 1 && setup.dim() <= kLargestQuadraticDim &&
                    newton_points(setup.dim()) <= kMostPointsPerWorker * workers;
  return is_smooth && fits && setup.domain.half_width[0] > 0.0 ? kShare : 0.0;
}

std::unique_ptr<Restart> start_newton(const Launch& launch) {
  return std::make_unique<RegressionNewton>(launch, newton_extent(launch));
}

}  // namespace kbo
