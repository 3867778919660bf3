#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <random>

#include "formula/machine.hpp"
#include "tests/unit/each_simd.hpp"

namespace kbo {
namespace {

/// Appends a random formula in three variables, whose parts often repeat.
void grow_formula(std::vector<Term>& terms, int depth, std::mt19937& random) {
  using enum Operation;
  constexpr std::array kOperations = {add,      add, subtract, subtract, multiply, multiply,
                                      multiply, sin, cos,      divide,   abs};
  if (depth == 0 || random() % 8 == 0) {
    // The larger number takes some angles beyond the vector code.
    const double constant = random() % 4 == 0 ? 3e4 : 0.7;
    terms.push_back(random() % 4 == 0 ? Term{number, constant} : Term{name, 0.0, random() % 3});
    return;
  }
  const Operation operation = kOperations[random() % kOperations.size()];
  for (std::size_t i = 0; i < operand_count(operation); ++i) grow_formula(terms, depth - 1, random);
  terms.push_back({operation});
}

/// The formula at one point, by one instruction for each term.
double term_by_term(std::span<const Term> terms, const double* point, Simd simd) {
  AlignedVector<double> stack(terms.size() * kWidest);
  Frame frame;
  frame.length = 1;
  frame[Space::point] = {stack.data(), kWidest, 0, 1};
  std::uint32_t top = 0;
  for (const Term& term : terms) {
    const auto operands = static_cast<std::uint32_t>(operand_count(term.operation));
    top -= operands;
    const Place first{Space::point, top++};
    if (operands == 0) {
      *frame.at(first) = term.operation == Operation::name ? point[term.name] : term.number;
      continue;
    }
    const Instruction instruction{
        term.operation, {first, {Space::point, first.index + operands - 1}, first}, first};
    run_instructions(simd, {&instruction, 1}, frame);
  }
  return stack[0];
}

TEST(Accumulator, GivesTheBitsOfOneOperationAtATime) {
  const std::vector<Meaning> meanings = {
      {Space::coordinate, 0}, {Space::coordinate, 1}, {Space::coordinate, 2}};
  std::mt19937 random(1);
  std::uniform_real_distribution<double> uniform(-3.0, 3.0);
  for (int trial = 0; trial < 300; ++trial) {
    std::vector<Term> terms;
    grow_formula(terms, 1 + trial % 6, random);
    BlockBuffer buffer(4, 1 + random() % 100);
    Block points = buffer.view();
    std::generate_n(points.data, 3 * points.stride, [&] { return uniform(random); });
    points.dim = 3;
    const Block values = row_beside(points, points.row(3));
    for (const Simd simd : each_simd()) {
      formula_value(terms, meanings, simd)->evaluate(points, values, {});

      for (std::size_t lane = 0; lane < points.count; ++lane) {
        std::array<double, 3> point{};
        points.read_point(lane, point.data());
        const double expected = term_by_term(terms, point.data(), simd);
        const double value = values.data[lane];
        ASSERT_TRUE(value == expected || (std::isnan(value) && std::isnan(expected))) << trial;
      }
    }
  }
}

}  // namespace
}  // namespace kbo
