#include "problem/formula_goal.hpp"

#include <algorithm>

#include "problem/constraint.hpp"

namespace kbo {
namespace {

class FormulaGoal final : public Goal {
 public:
  FormulaGoal(const GoalSpec& spec, Simd simd) : outputs_(spec.outputs), data_(spec.predicted) {
    if (spec.objective) objective_.emplace(*spec.objective, spec.dim, simd);
    shape_ = {.tolerance = spec.tolerance, .residuals = data_ ? data_->rows() : outputs_.residuals};
    constraints_ = make_constraints(spec.constraints, spec.typical_point, simd);
    describe_constraints(constraints_, spec.is_for_swarm, shape_);
  }

  [[nodiscard]] GoalShape shape() const override { return shape_; }

  void screen(const Block& points, const Block& constraints) override {
    for (std::size_t i = 0; i < shape_.free_inequalities; ++i) {
      constraints_[i].compute(points, {}, constraints.row(i), scratch_);
    }
  }

  void assess(const Block& points, const Block& outputs, double* values, const Block& constraints,
              const Block& residuals) override {
    for (std::size_t i = shape_.free_inequalities; i < constraints_.size(); ++i) {
      constraints_[i].compute(points, outputs, constraints.row(i), scratch_);
    }
    if (objective_) return objective_->compute(points, outputs, values, scratch_);
    if (shape_.residuals > 0 && !outputs_.residuals_are_optional) {
      return sum_squares(outputs, values, residuals);
    }
    std::copy_n(outputs.row(0), points.count, values);
    for (std::size_t j = 0; j < residuals.dim; ++j) {
      std::copy_n(outputs.row(outputs_.named + j), points.count, residuals.row(j));
    }
  }

 private:
  void sum_squares(const Block& outputs, double* values, const Block& residuals) const {
    std::fill_n(values, outputs.count, 0.0);
    for (std::size_t j = 0; j < shape_.residuals; ++j) {
      const bool has_gaps = data_ && outputs_.residuals > data_->rows();
      const double* given = outputs.row(outputs_.named + (has_gaps ? data_->places[j] : j));
      const double response = data_ ? data_->response[j] : 0.0;
      const double error = data_ && !data_->errors.empty() ? data_->errors[j] : 1.0;
      for (std::size_t lane = 0; lane < outputs.count; ++lane) {
        const double residual = (given[lane] - response) / error;
        values[lane] += residual * residual;
        if (residuals.dim > 0) residuals.row(j)[lane] = residual;
      }
    }
  }

  Outputs outputs_;
  std::shared_ptr<const FitData> data_;
  GoalShape shape_;
  std::optional<RowFormula> objective_;
  /// In the order of their rows.
  std::vector<Constraint> constraints_;
  AlignedVector<double> scratch_;
};

}  // namespace

std::unique_ptr<Goal> make_goal(const GoalSpec& spec, Simd simd) {
  const bool is_plain = !spec.objective && spec.constraints.empty() && spec.outputs.named == 1 &&
                        spec.outputs.residuals == 0;
  return is_plain ? nullptr : std::make_unique<FormulaGoal>(spec, simd);
}

}  // namespace kbo
