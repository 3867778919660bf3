#include "formula/program.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <map>
#include <utility>

namespace kbo {
namespace {

using Operands = std::array<Place, 3>;

/// Each squaring doubles the rounding error, so higher powers go through the logarithm.
constexpr double kHighestMultipliedPower = 16;

Place place_in(Space space, std::size_t index) {
  return {space, static_cast<std::uint32_t>(index)};
}

/// Merges each product that only one sum or difference uses into that instruction, which saves a
/// trip through memory. A result's index is its instruction's.
void merge_products(std::vector<Instruction>& instructions, Space space, Place& result) {
  std::vector<std::size_t> uses(instructions.size());
  for (const Instruction& instruction : instructions) {
    for (const Place operand : instruction.operands) {
      if (operand.space == space) ++uses[operand.index];
    }
  }
  if (result.space == space) ++uses[result.index];

  std::vector<bool> is_merged(instructions.size());
  for (Instruction& sum : instructions) {
    const bool adds = sum.operation == Operation::add;
    if (!adds && sum.operation != Operation::subtract) continue;
    for (const std::size_t side : {1, 0}) {
      const Place term = sum.operands[side];
      if (term.space != space || uses[term.index] != 1) continue;
      const Instruction& product = instructions[term.index];
      if (product.operation != Operation::multiply) continue;
      sum.operation = side == 0 ? Operation::product_minus : Operation::minus_product;
      if (adds) sum.operation = Operation::product_plus;
      sum.operands = {product.operands[0], product.operands[1], sum.operands[1 - side]};
      is_merged[term.index] = true;
      break;
    }
  }

  std::vector<std::uint32_t> new_index(instructions.size());
  std::uint32_t kept = 0;
  for (std::size_t i = 0; i < instructions.size(); ++i) {
    if (is_merged[i]) continue;
    new_index[i] = kept;
    Instruction& instruction = instructions[kept++] = instructions[i];
    for (Place& operand : instruction.operands) {
      if (operand.space == space) operand.index = new_index[operand.index];
    }
    if (instruction.result.space == space) instruction.result.index = new_index[i];
  }
  instructions.resize(kept);
  if (result.space == space) result.index = new_index[result.index];
}

/// Lets results that are never needed together share a slot, so that the slots stay in L1. Until
/// then a result's index is its instruction's. Returns the number of slots.
std::size_t share_slots(std::vector<Instruction>& instructions, Space space, Place& result) {
  std::vector<std::size_t> last_use(instructions.size());
  for (std::size_t i = 0; i < instructions.size(); ++i) {
    for (const Place operand : instructions[i].operands) {
      if (operand.space == space) last_use[operand.index] = i;
    }
  }
  if (result.space == space) last_use[result.index] = instructions.size();

  std::vector<std::uint32_t> free;
  std::uint32_t slots = 0;
  for (std::size_t i = 0; i < instructions.size(); ++i) {
    for (Place& operand : instructions[i].operands) {
      if (operand.space != space) continue;
      const Place slot = instructions[operand.index].result;
      if (last_use[operand.index] == i) {
        free.push_back(slot.index);
        last_use[operand.index] = 0;
      }
      operand = slot;
    }
    if (instructions[i].result.space != space) continue;
    if (free.empty()) free.push_back(slots++);
    instructions[i].result.index = free.back();
    free.pop_back();
  }
  if (result.space == space) result = instructions[result.index].result;
  return slots;
}

class Compiler {
 public:
  Compiler(Simd simd, std::size_t columns, std::size_t most_columns)
      : simd_(simd), columns_(columns), most_columns_(most_columns) {
    // Unused operands name constant 0.
    constant(0.0);
  }

  Place constant(double value) {
    const auto [entry, is_new] = constants_.try_emplace(
        std::bit_cast<std::uint64_t>(value), place_in(Space::constant, constants_.size()));
    if (is_new) program_.constants.insert(program_.constants.end(), kWidest, value);
    return entry->second;
  }

  Place apply(Operation operation, const Operands& operands) {
    if (operation == Operation::power && operands[1].space == Space::constant) {
      return raise(operands[0], value_of(operands[1]));
    }
    return once(operation, operands);
  }

  Program finish(Place result) {
    merge_products(program_.per_point, Space::point, result);
    merge_products(program_.per_pair, Space::tile, result);
    program_.point_slots = share_slots(program_.per_point, Space::point, result);
    program_.tile_slots = share_slots(program_.per_pair, Space::tile, result);
    program_.result = result;
    return std::move(program_);
  }

 private:
  [[nodiscard]] double value_of(Place constant) const {
    return program_.constants[constant.index * kWidest];
  }

  Place raise(Place base, double exponent) {
    if (base.space == Space::constant) return constant(std::pow(value_of(base), exponent));
    const double size = std::abs(exponent);
    if (size == 0.0 || size > kHighestMultipliedPower || 2 * size != std::floor(2 * size)) {
      return once(Operation::power, {base, constant(exponent)});
    }
    if (exponent < 0.0) return once(Operation::divide, {constant(1.0), raise(base, size)});
    if (size == 0.5) return once(Operation::sqrt, {base});
    if (size == 1.0) return base;
    const double part = size != std::floor(size) ? 0.5 : std::floor(size / 2);
    return once(Operation::multiply, {raise(base, size - part), raise(base, part)});
  }

  Place once(Operation operation, const Operands& operands) {
    const auto found = known_.find({operation, operands});
    if (found != known_.end()) return found->second;
    return known_[{operation, operands}] = emit(operation, operands);
  }

  Place emit(Operation operation, Operands operands) {
    const auto uses = [&](Space space) {
      return std::any_of(operands.begin(), operands.end(),
                         [space](Place operand) { return operand.space == space; });
    };
    const auto append = [&](std::vector<Instruction>& stage, Space space, std::size_t index) {
      return stage.emplace_back(Instruction{operation, operands, place_in(space, index)}).result;
    };
    if (operation == Operation::spread) {
      return append(program_.per_point, Space::spread, program_.spread_slots++);
    }
    const bool uses_point = uses(Space::coordinate) || uses(Space::point);
    if (!uses(Space::column) && !uses(Space::tile)) {
      if (!uses_point) return fold(operation, operands);
      return append(program_.per_point, Space::point, program_.per_point.size());
    }
    if (!uses_point && !uses(Space::tile) && columns_ < most_columns_) {
      return append(program_.per_row, Space::column, columns_++);
    }
    for (Place& operand : operands) {
      if (operand.space == Space::coordinate || operand.space == Space::point) {
        operand = once(Operation::spread, {operand});
      }
    }
    return append(program_.per_pair, Space::tile, program_.per_pair.size());
  }

  Place fold(Operation operation, const Operands& operands) {
    alignas(64) std::array<double, kWidest> result{};
    Frame frame;
    frame.length = 1;
    frame[Space::constant] = {program_.constants.data(), kWidest};
    frame[Space::point] = {result.data()};
    const Instruction instruction{operation, operands, {Space::point}};
    run_instructions(simd_, {&instruction, 1}, frame);
    return constant(result[0]);
  }

  Simd simd_;
  std::size_t columns_;
  std::size_t most_columns_;
  Program program_;
  std::map<std::uint64_t, Place> constants_;
  std::map<std::pair<Operation, Operands>, Place> known_;
};

}  // namespace

Program compile(std::span<const Term> terms, std::span<const Meaning> meanings, Simd simd,
                std::size_t columns, std::size_t most_columns) {
  Compiler compiler(simd, columns, most_columns);
  std::vector<Place> stack;
  for (const Term& term : terms) {
    if (term.operation == Operation::number) {
      stack.push_back(compiler.constant(term.number));
    } else if (term.operation == Operation::name) {
      const Meaning& meaning = meanings[term.name];
      stack.push_back(meaning.space == Space::constant ? compiler.constant(meaning.constant)
                                                       : place_in(meaning.space, meaning.index));
    } else {
      Operands operands{};
      for (std::size_t i = operand_count(term.operation); i > 0; --i) {
        operands[i - 1] = stack.back();
        stack.pop_back();
      }
      stack.push_back(compiler.apply(term.operation, operands));
    }
  }
  return compiler.finish(stack.back());
}

}  // namespace kbo
