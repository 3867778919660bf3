#include "problem/constraint.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <limits>
#include <utility>

namespace kbo {
namespace {

/// By default an equality holds to between six and nine digits of its size.
constexpr double kLoosestShare = 1e-6;
constexpr double kTightestShare = 1e-9;
/// Between these sizes the absolute default tolerance is neither void nor below rounding.
constexpr double kLeastPlainSize = 1e-3;
constexpr double kMostPlainSize = 1e9;

using Terms = std::vector<Term>;

Terms applied(Operation operation, Terms first, const Terms& second = {}) {
  first.insert(first.end(), second.begin(), second.end());
  first.push_back({operation});
  return first;
}

BoundFormula difference_of(BoundFormula comparison) {
  // A difference is 0 only between equal numbers, so its sign is the exact comparison.
  comparison.terms.back().operation = Operation::subtract;
  return comparison;
}

/// The formula for what a difference would be if none of its sums could cancel. With
/// `constants_only`, a factor or term that depends on the point counts as 0.
BoundFormula magnitude_of(const BoundFormula& difference, bool constants_only) {
  struct Part {
    /// Its place among the difference's terms.
    std::size_t first;
    bool varies;
    Terms magnitude;
  };
  const Terms& terms = difference.terms;
  std::vector<Part> stack;
  for (std::size_t i = 0; i < terms.size(); ++i) {
    const Operation operation = terms[i].operation;
    const std::span<Part> operands = std::span(stack).last(operand_count(operation));
    Part part{operands.empty() ? i : operands[0].first,
              std::ranges::any_of(operands, &Part::varies) ||
                  (operation == Operation::name &&
                   difference.meanings[terms[i].name].space == Space::coordinate),
              {}};
    const auto whole = [&](std::size_t first, std::size_t end) {
      const auto own = std::span(terms).subspan(first, end - first);
      return applied(Operation::abs, Terms(own.begin(), own.end()));
    };
    const auto joined = [&](Operation by) {
      return applied(by, std::move(operands[0].magnitude), operands[1].magnitude);
    };
    if (operation == Operation::negate || operation == Operation::abs) {
      part.magnitude = std::move(operands[0].magnitude);
    } else if (operation == Operation::add || operation == Operation::subtract) {
      part.magnitude = joined(Operation::add);
    } else if (operation == Operation::multiply) {
      part.magnitude = joined(Operation::multiply);
    } else if (operation == Operation::divide && !(constants_only && operands[1].varies)) {
      operands[1].magnitude = whole(operands[1].first, i);
      part.magnitude = joined(Operation::divide);
    } else if (constants_only && part.varies) {
      part.magnitude = {{Operation::number, 0.0}};
    } else {
      part.magnitude = whole(part.first, i + 1);
    }
    stack.resize(stack.size() - operands.size());
    stack.push_back(std::move(part));
  }
  return {std::move(stack.back().magnitude), difference.meanings};
}

/// At the typical point, with every output 0.
double typical_value(BoundFormula formula, std::span<const double> typical, Simd simd) {
  for (Meaning& meaning : formula.meanings) {
    if (meaning.space != Space::coordinate) continue;
    meaning = {Space::constant, 0, meaning.index < typical.size() ? typical[meaning.index] : 0.0};
  }
  return outputs_at(*formula_value(formula.terms, formula.meanings, simd), std::array{0.0}, 1)[0];
}

/// Whether it has so few digits that somebody wrote it, and no search or calculation found it.
bool is_short_decimal(double number) {
  constexpr std::ptrdiff_t kMostCharacters = 13;
  std::array<char, 32> text{};
  std::to_chars(text.begin(), text.end(), std::abs(number), std::chars_format::scientific);
  return std::ranges::find(text, 'e') - text.begin() <= kMostCharacters;
}

}  // namespace

Constraint::Constraint(const BoundFormula& comparison, std::span<const double> typical, Simd simd)
    : is_equality_(comparison.terms.back().operation == Operation::equal),
      difference_(difference_of(comparison), typical.size(), simd),
      magnitude_(magnitude_of(difference_of(comparison), false), typical.size(), simd) {
  for (const Meaning& meaning : comparison.meanings) {
    if (meaning.space == Space::coordinate) inputs_.push_back(meaning.index);
  }
  const BoundFormula difference = difference_of(comparison);
  const double constant = typical_value(magnitude_of(difference, true), typical, simd);
  const double size =
      constant > 0.0 ? constant : typical_value(magnitude_of(difference, false), typical, simd);
  if (std::isnormal(size)) size_ = size;

  // An output has been through operations that the formula does not show.
  constexpr std::size_t kTermsOfAnOutput = 60;
  const std::size_t count = comparison.terms.size() + (reads_outputs() ? kTermsOfAnOutput : 0);
  rounding_ = std::numeric_limits<double>::epsilon() * std::sqrt(static_cast<double>(count));
  // Neither a whole number nor the margin in `a + 1e-12 <= b` is a rounding error.
  most_rounding_ = (constant > 0.0 && !is_equality_ ? std::min(constant, 1.0) : 1.0) / 2;
}

void Constraint::compute(const Block& points, const Block& outputs, double* row,
                         AlignedVector<double>& scratch) {
  difference_.compute(points, outputs, row, scratch);
  const auto may_be_rounding = [this](double difference) {
    const double miss = is_equality_ ? std::abs(difference) : difference;
    return miss > 0.0 && miss < most_rounding_;
  };
  if (std::none_of(row, row + points.count, may_be_rounding)) return;
  magnitudes_.resize(std::max(magnitudes_.size(), points.stride));
  magnitude_.compute(points, outputs, magnitudes_.data(), scratch);
  for (std::size_t lane = 0; lane < points.count; ++lane) {
    if (!may_be_rounding(row[lane])) continue;
    if (!(std::abs(row[lane]) <= rounding_ * magnitudes_[lane])) continue;
    // A search would make use of the allowance, so elsewhere an inequality holds to the last bit.
    if (is_equality_ || has_decimal_inputs(points, outputs, lane)) row[lane] = 0.0;
  }
}

/// An output counts as a decimal if it is one, or if all the variables are.
bool Constraint::has_decimal_inputs(const Block& points, const Block& outputs,
                                    std::size_t lane) const {
  return std::ranges::all_of(inputs_, [&](std::size_t input) {
    if (input < points.dim) return is_short_decimal(points.row(input)[lane]);
    if (is_short_decimal(outputs.row(input - points.dim)[lane])) return true;
    std::size_t k = 0;
    while (k < points.dim && is_short_decimal(points.row(k)[lane])) ++k;
    return k == points.dim;
  });
}

std::vector<Constraint> make_constraints(std::span<const BoundFormula> comparisons,
                                         std::span<const double> typical, Simd simd) {
  std::vector<Constraint> constraints;
  constraints.reserve(comparisons.size());
  for (const BoundFormula& each : comparisons) constraints.emplace_back(each, typical, simd);
  std::ranges::stable_sort(constraints, {}, [](const Constraint& each) {
    return std::pair(each.is_equality(), !each.is_equality() && each.reads_outputs());
  });
  return constraints;
}

void describe_constraints(std::span<const Constraint> constraints, bool is_for_swarm,
                          GoalShape& shape) {
  const bool is_adjusted = follows_size(shape.tolerance);
  for (const Constraint& each : constraints) {
    const bool is_plain = !each.is_equality() || !is_adjusted ||
                          (each.size() >= kLeastPlainSize && each.size() <= kMostPlainSize);
    const double size = shape.sizes.emplace_back(is_for_swarm && is_plain ? 1.0 : each.size());
    if (!each.is_equality()) {
      shape.inequalities += 1;
      shape.free_inequalities += each.reads_outputs() ? 0 : 1;
      continue;
    }
    shape.equalities += 1;
    if (!is_adjusted) continue;
    shape.tolerances.push_back(
        std::clamp(shape.tolerance, kTightestShare * size, kLoosestShare * size));
  }
}

bool follows_size(double tolerance) { return tolerance == Settings().constraint_tolerance; }

std::vector<double> typical_point(const Unknowns& unknowns) {
  std::vector<double> point(unknowns.box.dim());
  for (std::size_t k = 0; k < point.size(); ++k) {
    for (const double bound : {unknowns.box.lower[k], unknowns.box.upper[k]}) {
      if (std::isfinite(bound)) point[k] = std::max(point[k], std::abs(bound));
    }
    const double guess = k < unknowns.guess.size() ? std::abs(unknowns.guess[k]) : 0.0;
    if (guess > 0.0) point[k] = guess;
    if (point[k] == 0.0) point[k] = 1.0;
  }
  return point;
}

}  // namespace kbo
