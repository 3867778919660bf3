#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

#include "formula/machine.hpp"

namespace kbo {

/// A formula whose coordinates are the variables and then the named outputs.
struct BoundFormula {
  std::vector<Term> terms;
  std::vector<Meaning> meanings;
};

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

}  // namespace kbo
