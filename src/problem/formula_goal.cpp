#include "problem/formula_goal.hpp"

#include <algorithm>
#include <utility>

#include "formula/machine.hpp"

namespace kbo {
namespace {

/// Computes a formula, on a block of its own if it reads outputs as well as variables.
class RowFormula {
 public:
  RowFormula(BoundFormula formula, std::size_t dim, Simd simd) {
    reads_outputs_ = std::ranges::any_of(formula.meanings, [dim](const Meaning& meaning) {
      return meaning.space == Space::coordinate && meaning.index >= dim;
    });
    for (Meaning& meaning : formula.meanings) {
      if (!reads_outputs_ || meaning.space != Space::coordinate) continue;
      sources_.push_back(std::exchange(meaning.index, sources_.size()));
    }
    code_ = formula_value(formula.terms, formula.meanings, simd);
  }

  [[nodiscard]] bool reads_outputs() const { return reads_outputs_; }

  /// `scratch` is memory that all of a goal's formulas share.
  void compute(const Block& points, const Block& outputs, double* row,
               AlignedVector<double>& scratch) const {
    Block inputs = points;
    if (reads_outputs_) {
      const std::size_t stride = round_up(points.count, kLaneGroup);
      scratch.resize(std::max(scratch.size(), sources_.size() * stride));
      inputs = {scratch.data(), sources_.size(), points.count, stride};
      for (std::size_t i = 0; i < sources_.size(); ++i) {
        const std::size_t k = sources_[i];
        std::copy_n(k < points.dim ? points.row(k) : outputs.row(k - points.dim), points.count,
                    inputs.row(i));
      }
    }
    code_->evaluate(inputs, row_beside(inputs, row), {});
  }

 private:
  bool reads_outputs_;
  /// The variable or output behind each row of its own block.
  std::vector<std::size_t> sources_;
  std::unique_ptr<Objective> code_;
};

class FormulaGoal final : public Goal {
 public:
  FormulaGoal(const GoalSpec& spec, Simd simd) : outputs_(spec.outputs), data_(spec.predicted) {
    if (spec.objective) objective_.emplace(*spec.objective, spec.dim, simd);
    std::vector<RowFormula> equalities;
    for (BoundFormula formula : spec.constraints) {
      // A difference is 0 only between equal numbers, so its sign is the exact comparison.
      const Operation sign = std::exchange(formula.terms.back().operation, Operation::subtract);
      (sign == Operation::equal ? equalities : constraints_)
          .emplace_back(std::move(formula), spec.dim, simd);
    }
    const auto others =
        std::stable_partition(constraints_.begin(), constraints_.end(),
                              [](const RowFormula& formula) { return !formula.reads_outputs(); });
    shape_ = {.inequalities = constraints_.size(),
              .free_inequalities = static_cast<std::size_t>(others - constraints_.begin()),
              .equalities = equalities.size(),
              .tolerance = spec.tolerance,
              .residuals = data_ ? data_->rows() : outputs_.residuals};
    std::ranges::move(equalities, std::back_inserter(constraints_));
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
  std::vector<RowFormula> constraints_;
  AlignedVector<double> scratch_;
};

}  // namespace

std::unique_ptr<Goal> make_goal(const GoalSpec& spec, Simd simd) {
  const bool is_plain = !spec.objective && spec.constraints.empty() && spec.outputs.named == 1 &&
                        spec.outputs.residuals == 0;
  return is_plain ? nullptr : std::make_unique<FormulaGoal>(spec, simd);
}

}  // namespace kbo
