#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <utility>
#include <vector>

#include "engine/task.hpp"
#include "methods/optimize/local/finite_differences.hpp"
#include "methods/optimize/local/resolution.hpp"

namespace kbo {

/// The Jacobian of a fit's residuals, as precise as the model allows, with its errors. The error
/// bars are made from it, and a search turns to it when its own quick differences mislead it.
///
/// Each parameter's step follows from the noise and the curvature along its axis; see Derivative.
/// Columns that are all but parallel, such as those of a and b in a + b t for t in Unix time,
/// cannot be told apart that way. Their difference is then measured directly, along the valley in
/// which their effects cancel.
class PreciseJacobian {
 public:
  /// Evaluates a point in each row. A point that failed has no outputs.
  using Evaluate = std::function<Task<std::vector<Vector>>(const Matrix& points)>;

  /// Two differences for each parameter, of two points each.
  static constexpr std::int64_t kUsualCost = 4;

  /// `outputs` are those at `x`: the residuals, and then so many carried ones. `region` must
  /// outlive it.
  PreciseJacobian(const FeasibleRegion& region, Vector x, Vector outputs, std::size_t carried);

  /// Begins with small shares of `lengths`. Goes on until no column's remainder has a larger
  /// relative error than `precision`, or no step would help, or `allowance` is spent. Returns false
  /// in the last case.
  Task<bool> measure(const Evaluate& evaluate, ConstRow lengths, double precision,
                     std::int64_t allowance);

  /// The slope is valid while this object lives.
  [[nodiscard]] Derivative::Estimate estimate(std::size_t i) const;
  [[nodiscard]] Derivative::Carried carried(std::size_t i) const;
  /// How far parameter i can go along a narrow valley before that bends; 0 if it lies in none.
  [[nodiscard]] double valley_length(std::size_t i) const { return valley_lengths_[i]; }
  /// A column in each row, which is zero where nothing was learnt.
  [[nodiscard]] const Matrix& columns() const { return columns_; }
  /// The error of the columns' sum with weights w has the norm of combine(errors(), w).
  [[nodiscard]] Matrix errors() const;
  /// Whether some column differs from what the others explain by so little that it takes this much
  /// care to see it.
  [[nodiscard]] bool has_narrow_valley() const;
  /// Leaves out the columns that are marked.
  [[nodiscard]] Resolution resolution(const std::vector<bool>& is_left_out = {}) const;

 private:
  /// What is known along a parameter's axis, or along a valley that has taken the axis's place.
  struct Line {
    /// Its own parameter has the weight 1, and the later ones have none.
    Vector direction;
    Vector slope{};
    /// The norm of the slope's error.
    double error = 0.0;
    Derivative::Carried carried{};
  };

  using Steps = std::vector<std::pair<std::size_t, double>>;

  [[nodiscard]] ConstRow residuals() const;
  [[nodiscard]] Steps steps_along_axes(double precision) const;
  Task<bool> measure_valleys(const Evaluate& evaluate, double precision);
  [[nodiscard]] Vector valley_of(std::size_t i, const Resolution::Remainder& remainder) const;
  [[nodiscard]] double step_along(ConstRow valley, std::size_t i, double slope) const;
  /// Returns false if none could be taken.
  Task<bool> take(const Evaluate& evaluate, FiniteDifferences& differences, Steps steps);
  void keep(std::size_t i, const Derivative& derivative);
  void solve_for_columns();

  const FeasibleRegion* region_;
  Vector x_;
  Vector outputs_;
  std::size_t carried_;
  Vector valley_lengths_;
  std::int64_t allowance_ = 0;
  bool is_starved_ = false;
  std::optional<FiniteDifferences> axes_;
  std::vector<Line> lines_;
  /// The weights of the lines that add up to each axis.
  Matrix inverse_;
  Matrix columns_;
};

}  // namespace kbo
